# Records tests that match on a score, within booklets and under weights and clusters, for sampled_scores.csv.
#
#   Rscript make_sampled_scores_reference.R > sampled_scores_values.csv
#
# Items are rated 0 to 3, and a binary item is 1 from a rating of 2. With booklets, booklet b lacks the b-th
# three items. People are matched on the sum of the items that they have, standardised within their booklet.
suppressMessages({library(survey); library(VGAM)})
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
people <- read.csv(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "sampled_scores.csv"))
put <- function(case, method, item, ...) for (quantity in names(values <- c(...)))
  cat(sprintf("%s,%s,item%d,%s,%.10g\n", case, method, item, quantity, values[[quantity]]), sep = "")

item_frame <- function(j, binary, booklets = FALSE, weighted = FALSE, groups = 2) {
  frame <- people[people$group != "third" | groups == 3, ]
  points <- as.matrix(frame[paste0("item", 1:9)])
  if (binary) points <- (points >= 2) + 0
  if (booklets) points[outer(frame$booklet, rep(1:3, each = 3), "==")] <- NA else frame$booklet <- 1
  frame$w <- if (weighted) frame$weight / mean(frame$weight) else 1
  frame$y <- points[, j]
  frame$score <- frame$z <- rowSums(points, na.rm = TRUE)
  for (own in split(seq_len(nrow(frame)), frame$booklet)) {
    centred <- frame$score[own] - weighted.mean(frame$score[own], frame$w[own])
    frame$z[own] <- centred / sqrt(weighted.mean(centred^2, frame$w[own]) * length(own) / (length(own) - 1))
  }
  frame$g <- factor(frame$group, unique(frame$group))
  frame$b <- factor(ifelse(is.na(frame$y), NA, frame$booklet))
  frame
}
design_of <- function(frame) subset(svydesign(~cluster, weights = ~w, data = frame), !is.na(y))
named <- function(fit, terms, names) {
  c(setNames(coef(fit)[terms], names), setNames(sqrt(diag(vcov(fit)))[terms], paste0(names, "_se")))
}
exact <- glm.control(epsilon = 1e-13)
cat("case,method,target,quantity,value\n")

for (j in c(1, 5, 9)) {
  frame <- na.omit(item_frame(j, TRUE, booklets = TRUE))
  x <- table(frame$g, 1 - frame$y, paste(frame$b, frame$score))
  test <- mantelhaen.test(x[, , apply(x, 3, sum) > 1])
  put("booklets", "MH", j, statistic = test$statistic[[1]], delta = -2.35 * log(test$estimate[[1]]))
  small <- glm(y ~ b * z, binomial, frame, control = exact)
  large <- update(small, . ~ . + g + z:g)
  put("booklets", "logistic", j, statistic = deviance(small) - deviance(large),
      named(large, c("gfocal", "z:gfocal"), c("b2", "b3")))

  frame <- na.omit(item_frame(j, FALSE, booklets = TRUE))
  families <- list(cumulative = cumulative(parallel = FALSE ~ b, reverse = TRUE),
                   adjacent = acat(parallel = FALSE ~ b), multinomial = multinomial(refLevel = 1))
  for (model in names(families)) {
    fits <- lapply(c(ordered(y) ~ b + z + b:z, ordered(y) ~ b + z + b:z + g + z:g), function(terms)
      suppressWarnings(vglm(terms, families[[model]], frame, epsilon = 1e-12, maxit = 100)))
    put("booklets", model, j, statistic = 2 * (logLik(fits[[2]]) - logLik(fits[[1]])),
        df = length(coef(fits[[2]])) - length(coef(fits[[1]])),
        if (model != "multinomial") named(fits[[2]], "gfocal", "b2"))
  }

  for (case in c("sampled", "sampled booklets", "sampled groups")) {
    booklets <- case == "sampled booklets"
    design <- design_of(item_frame(j, TRUE, booklets, TRUE, 2 + (case == "sampled groups")))
    terms <- if (booklets) y ~ b * z + g + z:g else y ~ z + g + z:g
    fit <- svyglm(terms, design, family = quasibinomial, control = exact)
    test <- regTermTest(fit, ~ g + z:g, method = "LRT")
    put(case, "logistic", j, statistic = test$chisq[[1]] / mean(test$lambda),
        df = sum(test$lambda)^2 / sum(test$lambda^2), named(fit, c("gfocal", "z:gfocal"), c("b2", "b3")),
        if (!booklets) named(fit, c("(Intercept)", "z"), c("b0", "b1")))
  }

  design <- design_of(item_frame(j, FALSE, weighted = TRUE))
  fit <- svyolr(ordered(y) ~ z * g, design, control = list(reltol = 1e-15))
  put("sampled", "cumulative", j, named(fit, c("z", "gfocal", "z:gfocal"), c("b1", "b2", "b3")))

  # The common odds ratio as a function of the cells' totals, at the scores where an item can vary.
  frame <- item_frame(j, TRUE, weighted = TRUE)
  cell <- function(g, y, k = 1:8) sprintf("cell%s%d_%d", g, y, k)
  cells <- c(cell("r", 1), cell("r", 0), cell("f", 1), cell("f", 0))
  frame[cells] <- outer(cell(substr(frame$group, 1, 1), frame$y, frame$score), cells, "==") + 0
  totals <- svytotal(reformulate(cells), design_of(frame))
  n <- paste(cell("r", 1), cell("r", 0), cell("f", 1), cell("f", 0), sep = " + ")
  products <- function(y) paste(sprintf("%s * %s / (%s)", cell("r", y), cell("f", 1 - y), n), collapse = " + ")
  delta <- svycontrast(totals, str2lang(sprintf("-2.35 * log((%s) / (%s))", products(1), products(0))))
  put("sampled", "MH", j, delta = coef(delta)[[1]], se = SE(delta)[[1]])
}
