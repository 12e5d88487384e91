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
