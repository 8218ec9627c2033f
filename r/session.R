# Every call from Python goes through guarded(), so that nothing is printed and no condition escapes.

# The session may be the user's too. These are R's own values of the options that could change a result or a warning.
standard_options <- list(
  digits = 7L, scipen = 0L, OutDec = ".", matprod = "default", expressions = 5000L, na.action = "na.omit",
  warn = 0L, verbose = FALSE, check.bounds = FALSE, useFancyQuotes = TRUE,
  warnPartialMatchArgs = FALSE, warnPartialMatchAttr = FALSE, warnPartialMatchDollar = FALSE
)

as_utf8 <- function(text) iconv(enc2utf8(trimws(text)), "UTF-8", "UTF-8", sub = "byte")

guarded <- function(action, ...) {
  users_options <- options(standard_options)
  on.exit(options(users_options))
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

load_ks <- function() {
  # R finds LAPACK through R_HOME, which leaves the environment once R has started.
  La_version()
  loadNamespace("ks")
  list(r = as.character(getRversion()), ks = as.character(utils::packageVersion("ks")))
}
