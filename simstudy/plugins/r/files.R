# The user's files are read from copies, which lie under `root` by their original paths. So an edit does not
# reach a run, and a worker needs no shared disk. The first R to load a file asks Python for each copy.

root <- file.path(getwd(), "files")
originals <- list()
main <- bases <- home <- declared <- NULL
loading <- is_first <- FALSE
sourcing <- character() # the files that are being sourced, the innermost first
sourced <- filled <- character()

replace_in_base <- function(name, replacement) {
  originals[[name]] <<- get(name, baseenv())
  unlockBinding(name, baseenv())
  assign(name, replacement, baseenv())
  lockBinding(name, baseenv())
}

is_absolute <- function(path) grepl("^([/\\\\~]|[A-Za-z]:)", path)
is_within <- function(path, folders) any(startsWith(paste0(path, "/"), paste0(folders, "/")))
is_path <- function(path) {
  is.character(path) && length(path) == 1 && !path %in% c(NA, "", "stdin", "clipboard") && !grepl("://", path)
}

copy_of <- function(path) file.path(root, sub("^/+", "", sub(":", "%3A", path, fixed = TRUE)))

# The absolute path, without `.` and `..`, that a path or its copy has on the machine that loaded the study.
original_of <- function(path, folder = getwd()) {
  path <- chartr("\\", "/", if (is_absolute(path)) path.expand(path) else file.path(folder, path))
  if (is_within(path, root)) {
    path <- sub("^/([A-Za-z])%3A", "\\1:", substring(path, nchar(root) + 1))
  } else if (!is.null(declared) && is_within(path, declared)) {
    path <- paste0(dirname(main), substring(path, nchar(declared) + 1))
  }
  start <- regmatches(path, regexpr("^([A-Za-z]:)?/{0,2}", path))
  step <- function(parts, part) if (part == "..") parts[-length(parts)] else c(parts, setdiff(part, c("", ".")))
  parts <- Reduce(step, strsplit(substring(path, nchar(start) + 1), "/", fixed = TRUE)[[1]], character())
  paste0(start, paste(parts, collapse = "/"))
}

belongs_to_r <- function(path) {
  folders <- c(.libPaths(), R.home(), R.home("share"), R.home("etc"), tempdir())
  folders <- c(chartr("\\", "/", folders), normalizePath(folders, "/", FALSE))
  is_within(path, c(folders, "/dev", "/proc", "/sys", "/etc"))
}

store <- function(path, content) {
  dir.create(dirname(copy_of(path)), showWarnings = FALSE, recursive = TRUE)
  writeBin(content, copy_of(path))
  Sys.chmod(copy_of(path), "700") # it may be a program
}

# The first of `paths` that has a copy, or NULL. With an `encoding`, it is code.
first_copied <- function(paths, encoding = NULL, question = "file") {
  if (loading && is_first) {
    send(list(question = question, paths = paths, encoding = encoding))
    found <- receive()
    if (is.null(found$content)) return(NULL)
    store(found$path, found$content)
    return(found$path)
  }
  Find(function(path) utils::file_test("-f", copy_of(path)), paths)
}

places_of <- function(path, beside = sourcing) {
  folders <- c(getwd(), dirname(c(beside, main)), bases)
  unique(vapply(folders, function(folder) original_of(path, folder), "", USE.NAMES = FALSE))
}

undeclared <- function(path) {
  if (loading) stop("there is no file ", original_of(path), call. = FALSE)
  if (file.exists(original_of(path))) { # the function may catch the error
    note(paste(path, "was not found, since functions run in a temporary folder. Declare it in the tag `files`"))
  }
  stop(
    path, " is not among the files that were found when the study was loaded. Declare it by its path from ",
    "the plug-in's folder, and use that path: attr(my_function, \"files\") <- \"",
    if (is_absolute(path)) basename(path) else path, "\"",
    call. = FALSE
  )
}

# Calls `run` with the file to source in place of `path`.
with_script <- function(path, chdir, encoding, run) {
  is_declared <- !is.null(declared) && !is_absolute(path) && file.exists(path) && !is_within(getwd(), root)
  if (is_declared || belongs_to_r(original_of(path))) {
    return(run(path, chdir, encoding))
  }
  found <- first_copied(places_of(path), encoding[1])
  if (is.null(found)) undeclared(path)
  outer <- sourcing
  sourcing <<- c(found, outer)
  sourced <<- union(sourced, found)
  on.exit(sourcing <<- outer)
  if (chdir) {
    folder <- enter(dirname(found))
    on.exit(originals$setwd(folder), add = TRUE)
  }
  run(copy_of(found), FALSE, if (l10n_info()[["UTF-8"]]) "native.enc" else "UTF-8")
}

is_loading_package <- function() {
  any(vapply(sys.calls(), function(call) is.name(call[[1]]) && call[[1]] == "loadNamespace", NA))
}

# The file to open in place of `path`.
to_open <- function(path, mode) {
  if (!is_path(path) || !mode %in% c("", "r", "rt", "rb") || is_within(path, root)) return(path)
  if (!loading && !is_absolute(path) && file.exists(path)) return(path)
  original <- original_of(path)
  if (belongs_to_r(original) || loading && is_loading_package()) return(path)
  found <- first_copied(places_of(path))
  if (!is.null(found)) return(copy_of(found))
  if (loading && file.exists(original)) return(original)
  if (nzchar(mode) && !is_absolute(path)) undeclared(path)
  path
}

# The first R works in the real folder, where `list.files` sees everything.
enter <- function(folder) {
  if (!(loading && is_first && dir.exists(folder))) {
    folder <- copy_of(folder)
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  }
  originals$setwd(folder)
}

enter_declared <- function(folder) {
  originals$setwd(if (is.null(folder)) home else folder)
  declared <<- if (!is.null(folder)) getwd()
  if (!is.null(folder) && !folder %in% filled) { # the files that the code names belong here too
    filled <<- c(filled, folder)
    names <- grep("[.][Rr]$", list.files(home, recursive = TRUE), value = TRUE, invert = TRUE)
    lapply(dirname(names), dir.create, showWarnings = FALSE, recursive = TRUE)
    file.copy(file.path(home, names), names)
  }
}

start_loading <- function(request) {
  main <<- request$main
  bases <<- request$bases
  is_first <<- request$first
  Map(store, names(request$files), request$files)
  loading <<- TRUE
  replace_in_base("source", function(file, local = FALSE, ..., chdir = FALSE, encoding = getOption("encoding")) {
    if (isTRUE(local)) local <- parent.frame()
    if (missing(file)) return(originals$source(local = local, ...))
    source <- originals$source
    run <- function(file, chdir, encoding) source(file, local, ..., chdir = chdir, encoding = encoding)
    if (is_path(file)) with_script(file, chdir, encoding, run) else run(file, chdir, encoding)
  })
  replace_in_base("sys.source", function(file, envir = baseenv(), chdir = FALSE, ...) {
    run <- function(file, chdir, encoding) originals$sys.source(file, envir, chdir, ...)
    with_script(file, chdir, "UTF-8", run)
  })
  lapply(c("file", "gzfile"), function(name) {
    replace_in_base(name, function(description = "", open = "", ...) {
      originals[[name]](to_open(description, open), open, ...)
    })
  })
  replace_in_base("setwd", function(dir) {
    is_ours <- loading && is_path(dir) && !belongs_to_r(original_of(dir))
    if (is_ours) enter(original_of(dir)) else originals$setwd(dir)
  })
  enter(dirname(main))
}

finish_loading <- function() {
  loading <<- FALSE
  enter(original_of(getwd()))
  home <<- getwd()
}
