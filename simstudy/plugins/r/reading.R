# What Python needs to know of a file: its code without comments or layout, its packages and its functions.

ATTACHING <- c("library", "require")
LOADING <- c(ATTACHING, "requireNamespace", "loadNamespace", "::", ":::")
SOURCING <- c("source", "sys.source")
APPLYING <- c("lapply", "sapply", "vapply", "mapply", "Map", "do.call", "map", "walk")
MAKING_PATHS <- c(
  "file.path", "paste", "paste0", "sprintf", "dirname", "basename", "getwd", "normalizePath", "path.expand",
  "Sys.getenv", "getOption", "here", "::", "(", "$", "[", "[["
)
MAKING_CONSTANTS <- c("c", "list", "-", "(")

name_of <- function(call) {
  head <- call[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

# The calls of any of `names` within `code`. With `deferred`, only those within functions.
calls_of <- function(code, names, deferred = FALSE) {
  if (!(is.call(code) || is.expression(code) || is.pairlist(code)) || is.null(code)) return(list())
  is_function <- is.call(code) && name_of(code) == "function"
  if (is.call(code) && !any(c(names, "function") %in% all.names(code))) return(list())
  own <- if (is.call(code) && !deferred && name_of(code) %in% names) list(code)
  parts <- as.list(code)
  parts <- parts[!vapply(parts, is.symbol, NA)]
  c(own, unlist(lapply(parts, calls_of, names, deferred && !is_function), use.names = FALSE))
}

first_argument <- function(call, name) {
  arguments <- as.list(call)[-1]
  if (name %in% names(arguments)) arguments[[name]] else if (length(arguments)) arguments[[1]]
}

evaluated <- function(code, place) tryCatch(eval(code, place), error = function(condition) NULL)
is_made_of <- function(code, functions) all(setdiff(all.names(code), all.vars(code)) %in% functions)

# Where a path cannot be told: the R files near the plug-in, and those that its texts or variables name.
possible_scripts <- function(code, path) {
  lines <- deparse(code)
  texts <- gsub('"', "", unlist(regmatches(lines, gregexpr('"[^"]*"', lines))))
  texts <- c(texts, unlist(Filter(is.character, as.list(globalenv(), sorted = TRUE)), use.names = FALSE))
  send(list(question = "scripts"))
  names <- unique(c(receive(), Filter(is_path, grep("[.][Rr]$", texts, value = TRUE))))
  unlist(lapply(names, function(name) first_copied(places_of(name, path), "UTF-8")))
}

# The files that `code` may source later. What lies outside its functions is known if it has run.
later_scripts <- function(code, path, has_run) {
  passes_source <- function(call) any(vapply(as.list(call), identical, NA, quote(source)))
  is_unsure <- any(vapply(calls_of(code, APPLYING, deferred = has_run), passes_source, NA))
  found <- lapply(calls_of(code, SOURCING, deferred = has_run), function(call) {
    given <- first_argument(call, "file")
    if (is.call(given) && name_of(given) %in% c("system.file", "textConnection")) return(NULL)
    name <- if (is_made_of(given, MAKING_PATHS)) evaluated(given, globalenv())
    encoding <- if (is.character(call$encoding)) call$encoding else "UTF-8"
    own <- if (is_path(name)) first_copied(places_of(name, path), encoding)
    is_unsure <<- is_unsure || is.null(own) && !is.character(given)
    own
  })
  c(unlist(found), if (is_unsure) possible_scripts(code, path))
}

code_of_files <- function() {
  code <- list()
  paths <- sourced
  while (length(paths)) {
    path <- paths[1]
    parsed <- evaluated(quote(parse(copy_of(path), keep.source = FALSE, encoding = "UTF-8")), environment())
    code[path] <- list(parsed)
    paths <- setdiff(c(paths, later_scripts(parsed, path, path %in% sourced)), names(code))
  }
  Filter(Negate(is.null), code)
}

packages_in <- function(code, callers) {
  named <- lapply(unlist(lapply(code, calls_of, callers)), function(call) {
    given <- first_argument(call, "package")
    is_variable <- endsWith(name_of(call), "Namespace") || "character.only" %in% names(call)
    if (is.character(given) || is.name(given) && !is_variable) as.character(given)
  })
  unique(as.character(unlist(named)))
}

# R's own packages go by R's version. One that is not installed has none.
versions_of <- function(packages) {
  sapply(packages, simplify = FALSE, function(name) {
    if (name == "R") return(paste(unlist(getRversion())[1:2], collapse = "."))
    about <- suppressWarnings(utils::packageDescription(name, fields = c("Version", "Priority")))
    if (!is.list(about) || is.na(about$Version)) return("")
    if (identical(about$Priority, "base")) "of R" else about$Version
  })
}

about_function <- function(own) {
  arguments <- as.list(formals(own))
  is_required <- vapply(arguments, function(default) is.name(default) && !nzchar(default), NA)
  is_constant <- function(default) {
    !length(all.vars(default)) && is_made_of(default, MAKING_CONSTANTS) &&
      !is.complex(unlist(evaluated(default, baseenv())))
  }
  choosing <- Filter(function(call) is.null(call$several.ok), calls_of(body(own), c("match.arg", "arg_match")))
  is_choice <- names(arguments) %in% unlist(lapply(choosing, function(call) all.vars(first_argument(call, "arg"))))
  constants <- Filter(is_constant, arguments[!is_required & !is_choice])
  used <- all.names(body(own))
  list(
    code = paste(deparse(own), collapse = "\n"),
    arguments = as.character(names(arguments)),
    required = as.character(if (!"missing" %in% used) names(arguments)[is_required]),
    defaults = lapply(constants, function(default) list(evaluated(default, baseenv()))),
    passes_on = "..." %in% names(arguments) && any(startsWith(used, "..") | used %in% c("match.call", "sys.call")),
    tags = as.list(attributes(own))
  )
}

bytes_of <- function(value) serialize(value, NULL, version = 2)[-(1:14)] # without R's version

about_program <- function(loaded) {
  code <- code_of_files()
  packages <- sort(union(intersect(loaded, .packages()), c(packages_in(code, LOADING), named_packages(code))))
  functions <- Filter(function(value) typeof(value) == "closure", as.list(globalenv(), sorted = TRUE))
  copy_named_files(code, functions)
  list(
    code = lapply(code, bytes_of),
    values = values_of(words_of_functions(code)),
    versions = versions_of(c("R", packages)),
    attached = packages_in(code, ATTACHING),
    functions = lapply(functions, about_function)
  )
}
