# Saves 60 rows of binary_2pl_missing.csv as R and haven do, into saved/. Run it in this folder.
clean <- read.csv("binary_2pl_missing.csv")[571:630, ]
rownames(clean) <- NULL
items <- as.matrix(clean[-1])
dir.create("saved", showWarnings = FALSE)

saveRDS(transform(clean, group = factor(group), item1 = item1 == 1, item2 = as.character(item2)), "saved/frame.rds")
saveRDS(cbind(group = clean$group, items), "saved/matrix.rds", version = 2, compress = "bzip2")

labelled <- tibble::as_tibble(clean)
labelled$group <- haven::labelled(1 + (clean$group == "focal"), c(reference = 1, focal = 2))
labelled[-1] <- lapply(clean[-1], function(x) haven::labelled_spss(ifelse(is.na(x), 9, x), na_values = 9))
saveRDS(labelled, "saved/labelled.rds", compress = "xz")

nested <- data.frame(group = clean$group)
nested$resp <- items
kinds <- data.frame(
  id = 1:3, day = as.Date("2024-01-01") + c(0, 1, NA), text = c("\u00e9", iconv("\u00e9", "UTF-8", "latin1"), NA),
  rating = factor(c("low", "high", NA), c("low", "middle", "high"), ordered = TRUE)
)
study <- list(items = items, n = 60)
double <- function(x) 2 * x
save(nested, kinds, study, double, file = "saved/several.RData")

write.table(transform(clean, remark = c('a "b" c', "")), "saved/table.txt")

haven::write_sas(clean, plain <- tempfile())
packed <- xzfile("saved/frame.sas7bdat.xz", "wb")
writeBin(readBin(plain, "raw", file.size(plain)), packed)
close(packed)

# R keeps these vectors in short forms (ALTREP) in version 3, and writes them out in version 2.
short <- function() {
  whole <- c(0L, -1L, NA, 2L, 0L, 1L)
  real <- c(0, -0.5, NA, 0.1 + 0.2, 1e5, 1)
  wrap <- function(x) .Internal(wrap_meta(x, 0L, 0L))
  columns <- list(
    factor = factor(whole), ordered = ordered(0:5), real_factor = factor(real), with_na = addNA(factor(whole)),
    logical_factor = factor(whole > 0), text = as.character(whole), real_text = as.character(real),
    sequence = 0:5, falling = 2:-3, real_sequence = as.numeric(0:5), sequence_text = as.character(0:5),
    sorted = sort(c(3, 0, 1, 0, 2, -1)), wrapped = wrap(whole), wrapped_logical = wrap(whole > 0),
    wrapped_text = wrap(as.character(whole)), wrapped_factor = wrap(factor(whole)),
    labelled = structure(whole, labels = setNames(0:1, 0:1), na_values = 0L),
    labelled_text = structure(as.character(whole), na_values = as.character(0L)),
    mixed = structure(c("0", "a", NA, "", "1", "0"), na_values = as.character(0L)),
    matrix = matrix(as.character(c(whole, 0:5)), 6, dimnames = list(NULL, 0:1))
  )
  frame <- function(x) structure(x, class = "data.frame", row.names = 1:6)
  list(columns = frame(columns), names = frame(setNames(list(0:5, whole), 0:1)))
}
saveRDS(short(), "saved/short.rds")
saveRDS(short(), "saved/written_out.rds", version = 2)
saveRDS(list(resp = items, group = clean$group, n = 60), "saved/list.rds")
