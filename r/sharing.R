# A session that kdbridge starts is kept bare until the user's own code asks for R.

jit_level <- NULL

keep_bare <- function() {
  # Removed now rather than at exit, so that even a killed process leaves nothing behind.
  unlink(tempdir(), recursive = TRUE)
  # Compiling these short functions would take longer than it saves.
  jit_level <<- compiler::enableJIT(0)
}

# The steps of R's own start that were left out, in the order that ?Startup gives.
finish_starting <- function(read_profile) {
  tempdir(check = TRUE)
  compiler::enableJIT(jit_level)
  named <- Sys.getenv("R_PROFILE_USER")
  profiles <- path.expand(if (nzchar(named)) named else c(".Rprofile", "~/.Rprofile"))
  profiles <- profiles[file.exists(profiles)]
  if (read_profile && length(profiles)) try(source(profiles[1], print.eval = TRUE))
  first <- get0(".First", globalenv(), mode = "function", inherits = FALSE)
  if (!is.null(first)) try(first())
  asked <- strsplit(Sys.getenv("R_DEFAULT_PACKAGES"), " *, *")[[1]]
  for (package in setdiff(c(asked, getOption("defaultPackages")), "NULL")) {
    try(library(package, character.only = TRUE, warn.conflicts = FALSE))
  }
}
