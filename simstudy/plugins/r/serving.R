# The connection to Python, and its three requests: load, prepare and call.

connection <- NULL
warned <- character()

send <- function(message) {
  content <- serialize(message, NULL, xdr = FALSE, version = 2)
  writeBin(c(writeBin(length(content), raw()), content), connection)
}

receive <- function() {
  count <- readBin(connection, "integer")
  if (!length(count)) quit("no", runLast = FALSE)
  unserialize(readBin(connection, "raw", count))
}

serve <- function(outermost) {
  if (getRversion() < "4.0") stop("R 4.0 or later is needed, but this is ", getRversion())
  for (locale in c("C.UTF-8", "en_US.UTF-8", "UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }
  Sys.setlocale("LC_COLLATE", "C") # or the order of a factor's levels would differ between machines
  options(device = function(...) grDevices::pdf(NULL), keep.source = FALSE, socketOptions = "no-delay")
  address <- scan("address", "", quiet = TRUE)
  port <- as.integer(address[1])
  connection <<- socketConnection("127.0.0.1", port, blocking = TRUE, open = "a+b", timeout = 30 * 86400)
  writeBin(charToRaw(address[2]), connection)
  repeat {
    request <- receive()
    send(attempt(switch(request$do,
      load = load_program(request, outermost),
      prepare = prepare(request$packages, request$attached),
      call = call_function(request)
    )))
  }
}

note <- function(message) {
  if (length(warned) < 5) warned <<- union(warned, message)
}

# The reply: the value or the error, and any warnings.
attempt <- function(work) {
  warned <<- character()
  calls <- NULL
  reply <- tryCatch(
    withCallingHandlers(
      list(value = portable(work)),
      warning = function(condition) {
        if (getOption("warn") < 2) {
          note(conditionMessage(condition)[1])
          tryInvokeRestart("muffleWarning")
        }
      },
      error = function(condition) calls <<- sys.calls()
    ),
    failure = function(condition) list(error = conditionMessage(condition)[1], failure = TRUE),
    error = function(condition) explained(condition, calls)
  )
  reply$warnings <- warned
  reply$seconds <- sum(unclass(proc.time())[-3], na.rm = TRUE)
  reply
}

explained <- function(condition, calls) {
  brief <- function(call) trimws(substr(deparse(call, 80L, nlines = 1L), 1, 80))
  call <- conditionCall(condition)
  is_ours <- !is.call(call) || name_of(call) %in% c("", "eval", "doTryCatch", "withCallingHandlers")
  message <- paste(conditionMessage(condition), collapse = " ")
  message <- gsub(root, "", message, fixed = TRUE, useBytes = TRUE)
  message <- gsub("/([A-Za-z])%3A/", "\\1:/", message, useBytes = TRUE)
  calls <- vapply(calls, brief, "")
  is_users <- seq_along(calls) > max(which(calls == "eval(call, frame)"), 0) & "eval(call, frame)" %in% calls
  is_users <- is_users & !cumsum(grepl("^(\\.handleSimpleError|\\(function \\(condition)", calls))
  list(
    error = if (is_ours) message else paste0("in ", brief(call), ": ", message),
    package = if (inherits(condition, "packageNotFoundError")) condition$package,
    calls = utils::tail(calls[is_users], 20)
  )
}

# Python reads vectors, lists and data frames. Anything else is wrapped, so that it can come back to R.
portable <- function(value) {
  own <- attributes(value)
  if (is.list(value) && (is.data.frame(value) || all(own$class == "AsIs"))) {
    entries <- lapply(unclass(value), portable)
    attributes(entries) <- own[names(own) %in% c("names", "class", "row.names", "dim")]
    return(entries)
  }
  own$dimnames <- NULL
  is_simple <- is.atomic(value) && !is.complex(value) && !isS4(value)
  if (is.null(value) || is_simple && (!length(own) || all(vapply(own, is.atomic, NA)))) {
    return(value)
  }
  structure(serialize(value, NULL), class = "simstudy_wrapped", was = class(value)[1])
}

load_program <- function(request, outermost) {
  before <- loadedNamespaces()
  guard_seed()
  replace_in_base("closeAllConnections", function() {
    while (sink.number()) sink()
    lapply(setdiff(getAllConnections(), c(0:2, connection)), function(number) close(getConnection(number)))
    invisible()
  })
  start_loading(request)
  outermost$ofile <- copy_of(main)
  seed(NULL) # so that numbers drawn outside any function are the same in every worker
  source(main)
  told <- if (request$first) {
    about_program(setdiff(loadedNamespaces(), before))
  } else {
    list(values = values_of(request$values))
  }
  finish_loading()
  told
}

# Packages are loaded here, or the first call would bear their time, their warnings and their random numbers.
prepare <- function(packages, attached) {
  lapply(setdiff(packages, "R"), function(name) try(loadNamespace(name), silent = TRUE))
  lapply(attached, function(name) try(library(name, character.only = TRUE), silent = TRUE))
  remember_state()
  versions_of(packages)
}

call_function <- function(request) {
  on.exit(restore_state())
  enter_declared(request$folder)
  arguments <- rapply(c(request$leading, request$options), unserialize, "simstudy_wrapped", how = "replace")
  # The call names its arguments, or an error message and `match.call` would spell out all the data.
  symbols <- if (length(arguments)) sub("^$", "data", names(arguments))
  frame <- list2env(`names<-`(arguments, symbols), parent = globalenv())
  call <- as.call(c(as.name(request$name), `names<-`(lapply(symbols, as.name), names(arguments))))
  first <- seed(request$state)
  value <- eval(call, frame)
  if (is.null(request$state) && !identical(first, globalenv()$.Random.seed)) {
    note("it is tagged as deterministic, but draws random numbers. They are the same in every replication")
  }
  value
}
