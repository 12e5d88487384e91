# What else a result can depend on: files and packages that a text names, and values that loading leaves.

WRITING <- c(
  "cat", "write", "writeLines", "write.csv", "write.csv2", "write.table", "write_csv", "fwrite", "save", "saveRDS",
  "sink", "dput", "capture.output", "file.create", "pdf", "png", "ggsave"
)

texts_in <- function(code) {
  if (is.character(code)) return(code)
  if (!(is.call(code) || is.expression(code) || is.list(code))) return(character())
  parts <- as.list(code)
  unique(as.character(unlist(lapply(parts[!vapply(parts, is.symbol, NA)], texts_in))))
}

# The texts in `code` and their words, and the paths that it puts together from constants.
paths_in <- function(code) {
  joined <- unlist(lapply(code, calls_of, c("file.path", "paste0")))
  joined <- lapply(Filter(function(call) is_made_of(call, MAKING_PATHS), joined), evaluated, globalenv())
  texts <- Filter(validUTF8, c(texts_in(code), as.character(Filter(is_path, joined))))
  texts <- unique(c(texts, unlist(strsplit(texts, "[[:space:]'\"<>|;=]+"))))
  Filter(function(text) is_path(text) && (!is_absolute(text) || is_within(text, root)), texts)
}

# Not those that it writes, or a run would never be up to date; nor those that a function declares for itself.
copy_named_files <- function(code, functions) {
  writing <- unlist(lapply(code, calls_of, WRITING))
  variables <- mget(as.character(unlist(lapply(writing, all.vars))), globalenv(), ifnotfound = list(NULL))
  written <- basename(c(paths_in(writing), as.character(Filter(is_path, variables))))
  tagged <- lapply(functions, function(own) evaluated(quote(c(attr(own, "tags"), attributes(own))$files), environment()))
  for (path in setdiff(paths_in(code), unlist(tagged))) {
    if (nchar(path) < 1000 && !basename(path) %in% written) first_copied(original_of(path), question = "named")
  }
}

named_packages <- function(code) {
  names <- grep("^[A-Za-z][A-Za-z0-9.]{1,99}$", texts_in(code), value = TRUE, useBytes = TRUE)
  Filter(function(name) length(find.package(name, quiet = TRUE)) > 0, names)
}

# Without what differs between processes or machines for no reason: times, paths and the last digits.
data_in <- function(value) {
  if (inherits(value, c("POSIXt", "difftime", "proc_time", "connection", "cluster"))) return(NULL)
  if (is.list(value)) return(lapply(unname(unclass(value)), data_in))
  if (!is.atomic(value)) return(NULL)
  value <- as.vector(value)
  if (is.double(value)) return(signif(value, 8))
  if (!is.character(value)) return(value)
  has <- function(folder) grepl(folder, value, fixed = TRUE, useBytes = TRUE)
  enc2utf8(value[!(suppressWarnings(is_absolute(value)) | has(dirname(root)) | has(dirname(main)))])
}

# By name, of the variables among `names`, in the global environment or a closure's.
values_of <- function(names) {
  remember_state()
  variables <- do.call(c, lapply(remembered, function(saved) saved$variables[names(saved$variables) %in% names]))
  values <- Filter(length, lapply(variables, data_in))
  lapply(split(unname(values), as.character(names(values))), bytes_of)
}

words_of_functions <- function(code) {
  lines <- unlist(lapply(unlist(lapply(code, calls_of, "function")), deparse))
  unique(unlist(strsplit(as.character(lines), "[^[:alnum:]._]+")))
}
