# Every call from Python goes through guarded(), so that nothing is printed and no condition escapes.

as_utf8 <- function(text) iconv(enc2utf8(trimws(text)), "UTF-8", "UTF-8", sub = "byte")

guarded <- function(action, ...) {
  warned <- character()
  reply <- tryCatch(
    withCallingHandlers(
      {
        utils::capture.output(value <- action(...))
        value
      },
      warning = function(condition) {
        warned <<- union(warned, conditionMessage(condition))
        invokeRestart("muffleWarning")
      },
      message = function(condition) invokeRestart("muffleMessage")
    ),
    error = function(condition) list(error = as_utf8(conditionMessage(condition))),
    interrupt = function(condition) list(error = "interrupted")
  )
  c(reply, list(warnings = as_utf8(warned)))
}

load_ks <- function(own_session) {
  if (own_session) {
    # Removed now rather than at exit, so that even a killed process leaves nothing behind.
    on.exit(unlink(tempdir(), recursive = TRUE))
    # Compiling these short functions would take longer than it saves.
    compiler::enableJIT(0)
    for (package in c("methods", "utils", "stats")) library(package, character.only = TRUE)
  }
  # R finds LAPACK through R_HOME, which leaves the environment once R has started.
  La_version()
  loadNamespace("ks")
  list(r = as.character(getRversion()), ks = as.character(utils::packageVersion("ks")))
}
