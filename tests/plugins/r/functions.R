# What the tests of single calls use. One R serves them all.

evaluated <- function(data, code, ...) {
  eval(parse(text = code, encoding = "UTF-8"), list(data = data, given = list(...)))
}
made <- function(code) eval(parse(text = code, encoding = "UTF-8"))
bare <- function() 1:3

with_options <- function(data, needed, cutoff = 2, conf.level = 0.95, cuts = c(1, 2), kind = c("a", "b"),
                         anchors = NULL, size = nrow(data$responses), strict = FALSE, ...) {
  data.frame(estimate = 0, extras.call = deparse1(list(cutoff, conf.level, cuts, match.arg(kind), anchors, size)))
}

knowing <- function(data, truth, alpha = 0.05) {
  data.frame(target = truth$dif_items, estimate = alpha)
}

tagged <- function(data) NULL
attr(tagged, "tags") <- list(item_types = "binary", signs = c(gap = -1), fewest_anchors = 2)
attr(tagged, "needs_anchors") <- TRUE
misspelt <- structure(function(data) NULL, determinstic = TRUE)
logistic <- function(x) 1 / (1 + exp(-x))
lord <- function(data) NULL
mistagged <- structure(function(data) NULL, tags = list(need_anchors = TRUE))

gap <- function(data, ...) {
  rest <- rowMeans(data$responses[, if (length(data$anchors)) data$anchors else TRUE, drop = FALSE])
  rows <- lapply(data$tested, function(item) {
    residual <- split(data$responses[, item] - rest, data$group)
    z <- diff(sapply(residual, mean)) / sqrt(sum(sapply(residual, function(one) var(one) / length(one))))
    data.frame(statistic = "gap", target = item, estimate = -z, p_value = 2 * pnorm(-abs(z)))
  })
  do.call(rbind, rows)
}

rasch <- function(sample_size, shift = 0) {
  group <- factor(rep(c("ref", "foc"), each = sample_size), c("ref", "foc"))
  logit <- outer(rnorm(2 * sample_size), seq(-1, 1, length = 8), "-")
  logit[group == "foc", 8] <- logit[group == "foc", 8] - shift
  responses <- 1 * (plogis(logit) > runif(length(logit)))
  list(responses = responses, group = group, anchors = 1:4, dif_items = if (shift != 0) 8 else integer())
}

calls <- 0
store <- list2env(list(calls = 0))
counter <- local({
  calls <- 0
  function() calls <<- calls + 1
})
stateful <- function(data) {
  found <- c(calls <<- calls + 1, store$calls <- store$calls + 1, counter(), !exists("fresh"), getOption("digits") == 7)
  fresh <<- TRUE
  options(digits = 3)
  data.frame(target = letters[1:5], estimate = found)
}
