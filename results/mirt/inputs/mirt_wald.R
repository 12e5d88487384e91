# mirt's own Wald test of each item's slope and intercept, with the settings of our `wald`.
if (!requireNamespace("mirt", quietly = TRUE)) {
  stop("this study needs the R package mirt. Install it in R with install.packages(\"mirt\")", call. = FALSE)
}

# By default, mirt's EM stops at changes of 1e-4, and takes the focal variance from nodes on [-6, 6]. Both
# leave it a little short of the maximum. `strict` asks for 1e-7, and extends the nodes to [-10, 10].
mirt_wald <- function(data, strict = FALSE) {
  limit <- if (strict) 10 else 6
  items <- colnames(data$responses)
  tested <- which(!items %in% data$anchors)
  fit <- mirt::multipleGroup(
    data$responses, 1, group = data$group, itemtype = "2PL",
    invariance = c(data$anchors, "free_means", "free_var"),
    SE = TRUE, SE.type = "Oakes", TOL = if (strict) 1e-7 else 1e-4, quadpts = 10 * limit + 1,
    technical = list(theta_lim = c(-limit, limit), NCYCLES = 5000), verbose = FALSE
  )
  if (!mirt::extract.mirt(fit, "converged")) {
    return(data.frame(statistic = "Wald", target = items[tested], failure = "mirt did not converge"))
  }
  test <- mirt::DIF(fit, c("a1", "d"), items2test = tested, Wald = TRUE, verbose = FALSE)
  data.frame(
    statistic = "Wald", target = items[tested], test_statistic = test$W, df = test$df, p_value = test$p,
    null = "equal_parameters"
  )
}
