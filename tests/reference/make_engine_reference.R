# Simulates the data sets in engine/, and records what mirt estimates from them. See README.md.
#
#   Rscript make_engine_reference.R <output folder> [case ...]
#
# Rows with package "plainR" maximise the likelihood as defined here, in our parameters, as a check on mirt.
arguments <- commandArgs(trailingOnly = TRUE)
if (!length(arguments)) stop("usage: Rscript make_engine_reference.R <output folder> [case ...]")
out <- arguments[1]
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
here <- normalizePath(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "engine"), mustWork = FALSE)
dir.create(out, recursive = TRUE, showWarnings = FALSE)
if (normalizePath(out) == here) stop("choose another output folder: this one holds the recorded values")
options(warn = 1, width = 160)
suppressMessages(library(mirt))
MIRT <- if (packageVersion("mirt") == "1.41") "mirt" else paste0("mirt_", packageVersion("mirt"))

# ---- the cases --------------------------------------------------------------------------------
# `mean` and `variance` have a row for each group and a column for each trait. `trait` is an item's trait, or
# its specific factor. The first studied item has DIF in its intercepts and the second in its slopes.
new_case <- function(seed, models, categories = 2, people = c(reference = 600, focal = 500), anchors = 1:4,
                     studied = NULL, mean = c(0, -0.4), variance = c(1, 1.3), structure = "one",
                     nodes = seq(-8, 8, length.out = 81), ...)
  list(seed = seed, models = models, categories = rep_len(categories, length(models)), people = people,
       anchors = anchors, studied = studied, mean = cbind(mean), variance = cbind(variance),
       structure = structure, nodes = nodes, ...)
mixed <- c("2PL", "graded", "partial_credit", "3PL")
cases <- list(
  three_groups = new_case(1, rep(mixed, 3), c(2, 4, 3, 2), c(reference = 800, focal1 = 700, focal2 = 600),
    anchors = 1:5, studied = c(6, 7, 8, 9), mean = c(0, -0.4, 0.3), variance = c(1, 1.3, 0.8), blanks = 0.1,
    not_given = 9),
  three_groups_complete = new_case(13, rep(mixed, 2), c(2, 4, 3, 2), c(reference = 800, focal1 = 700, focal2 = 600),
    studied = 6:8, mean = c(0, -0.4, 0.3), variance = c(1, 1.3, 0.8)),
  fixed_guessing = new_case(2, rep("3PL", 10), people = c(reference = 800, focal = 800), studied = 5:7,
    fixed_guessing = 0.2),
  nominal = new_case(3, c("nominal", "nominal", "2PL", "2PL", "nominal", "nominal", "2PL", "nominal"),
    c(4, 3, 2, 2, 4, 3, 2, 4), c(reference = 800, focal = 700), studied = 5:7),
  weights = new_case(4, rep(c("2PL", "graded"), 4), c(2, 4), studied = 5:7, weighted = TRUE),
  two_traits = new_case(5, rep("graded", 8), 3, anchors = c(1, 2, 5, 6), studied = c(3, 7),
    mean = rbind(0, c(-0.4, 0.2)), variance = rbind(1, c(1.2, 0.8)), structure = "simple",
    nodes = seq(-8, 8, length.out = 41), trait = rep(1:2, each = 4), correlation = c(0.5, 0.35)),
  known_items = new_case(6, rep(c("2PL", "graded"), 4), c(2, 4), c(reference = 600), anchors = NULL, mean = 0.4,
    variance = 1.3, known = 1:3),
  slope_prior = new_case(7, rep(c("2PL", "graded"), 4), c(2, 4), c(reference = 400), anchors = NULL, mean = 0,
    variance = 1, slope_prior = TRUE),
  slope_prior_groups = new_case(8, rep("2PL", 8), people = c(reference = 400, focal = 400), studied = 5:7,
    slope_prior = TRUE),
  rasch_and_2pl = new_case(9, rep(c("Rasch", "2PL"), 4), studied = 5:7),
  rasch_free_variance = new_case(10, rep(c("Rasch", "2PL"), 4), studied = 5:7, variance = c(1.4, 1),
    free_variance = TRUE),
  regression = new_case(11, rep("graded", 8), 4, c(reference = 800), anchors = NULL, mean = 0, variance = 1,
    age = 0.4),
  bifactor = new_case(12, rep("graded", 12), 3, c(reference = 600, focal = 600), anchors = c(1:3, 5:7, 9:11),
    studied = c(4, 8), mean = rbind(0, c(-0.3, 0.2, 0, -0.2)), variance = rbind(1, c(1.1, 0.9, 1, 1.1)),
    structure = "bifactor", nodes = seq(-8, 8, length.out = 35), trait = rep(1:3, each = 4))
)
GUESSING_PRIOR <- c(-1.4, 0.5)  # normal, on logit g
SLOPE_PRIOR <- c(0.5306, 0.5)  # normal, on ln slope
item_names <- function(j) sprintf("item%d", j)
numbered <- function(name, x) setNames(x, paste0(name, seq_along(x)))

# ---- our item models --------------------------------------------------------------------------
# (points, categories) probabilities. Until it is recorded, `guessing` is a logit.
probabilities <- function(model, p, theta, specific = 0) {
  intercepts <- p[startsWith(names(p), "intercept")]
  normalised <- function(z) exp(z) / rowSums(exp(z))
  if (model == "nominal")
    return(normalised(cbind(0, -sweep(outer(theta, p[startsWith(names(p), "slope")]), 2, intercepts, "+"))))
  z <- p[["slope"]] * theta + if ("specific_slope" %in% names(p)) p[["specific_slope"]] * specific else 0
  z <- outer(z, intercepts, "+")
  if (model == "partial_credit") return(normalised(cbind(0, z %*% upper.tri(diag(ncol(z)), diag = TRUE))))
  if (model == "graded")  # the difference of two logistics as a product, which is exact in the tails
    return(sweep(cbind(1, plogis(z)) * cbind(plogis(-z), 1), 2, c(1, -expm1(diff(intercepts)), 1), "*"))
  g <- if (model == "3PL") plogis(p[["guessing"]]) else 0
  cbind((1 - g) * plogis(-z), g + (1 - g) * plogis(z))
}

# ---- simulation -------------------------------------------------------------------------------
draw_item <- function(case, j) {
  model <- case$models[j]; steps <- case$categories[j] - 1
  slope <- if (model == "Rasch") 1 else round(runif(1, 1.1, 1.8), 1) + 0.3 * (model == "3PL")
  centre <- round(runif(1, -0.8, 0.8), 1)
  if (model == "nominal") return(c(numbered("slope", slope - 0.3 * (steps:1 - 1) + 0.2),
                                   numbered("intercept", centre / 2 + 0.3 * (1:steps))))
  if (steps == 1) return(c(slope = slope, intercept = centre, if (model == "3PL") c(guessing = qlogis(0.2))))
  c(slope = slope - 0.4 * (model == "partial_credit"),
    if (case$structure == "bifactor") c(specific_slope = round(runif(1, 1.1, 1.5), 1)),
    numbered("intercept", centre + 1.4 * ((steps + 1) / 2 - 1:steps)))
}
simulate_case <- function(case) {
  set.seed(case$seed)
  items <- lapply(seq_along(case$models), draw_item, case = case)
  group <- rep(seq_along(case$people), case$people); n <- length(group)
  frame <- data.frame(group = names(case$people)[group])
  z <- matrix(rnorm(n * ncol(case$mean)), n)
  if (case$structure == "simple") {r <- case$correlation[group]; z[, 2] <- r * z[, 1] + sqrt(1 - r^2) * z[, 2]}
  theta <- case$mean[group, , drop = FALSE] + sqrt(case$variance[group, , drop = FALSE]) * z
  if (!is.null(case$age)) {frame$age <- round(rnorm(n), 2); theta <- theta + case$age * frame$age}
  if (isTRUE(case$weighted)) {  # they depend on the trait and on the group, so that ignoring them shows
    w <- exp(0.25 * theta[, 1] + 0.4 * (group == 2) + rnorm(n, 0, 0.4))
    frame$weight <- round(w / mean(w), 3)
    frame$weight[n] <- round(n - sum(frame$weight[-n]), 3)  # so that the rounded weights average 1
    stopifnot(frame$weight > 0)
  }
  for (j in seq_along(items)) {
    y <- integer(n)
    for (g in unique(group)) {
      p <- items[[j]]; who <- group == g; shift <- c(0, 0.4, -0.3)[g]
      shifted <- startsWith(names(p), c("intercept", "slope", "none")[match(j, case$studied[1:2], 3)])
      p[shifted] <- p[shifted] - shift
      P <- probabilities(case$models[j], p, theta[who, if (case$structure == "simple") case$trait[j] else 1],
                         if (case$structure == "bifactor") theta[who, 1 + case$trait[j]])
      y[who] <- rowSums(runif(sum(who)) > t(apply(P, 1, cumsum))[, -ncol(P), drop = FALSE])
    }
    if (!is.null(case$blanks)) y[runif(n) < case$blanks] <- NA
    if (j %in% case$not_given) y[group == max(group)] <- NA
    frame[[item_names(j)]] <- y
  }
  list(frame = frame, items = items)
}

# ---- mirt -------------------------------------------------------------------------------------
call_mirt <- function(case, frame, TOL = 1e-8, ...) {
  x <- frame[item_names(seq_along(case$models))]; group <- factor(frame$group, names(case$people))
  types <- c(Rasch = "2PL", `2PL` = "2PL", `3PL` = "3PL", graded = "graded", partial_credit = "gpcm", nominal = "nominal")
  common <- list(data = x, itemtype = unname(types[case$models]), TOL = TOL, quadpts = length(case$nodes), verbose = FALSE,
    technical = list(NCYCLES = 5000, theta_lim = range(case$nodes), message = FALSE), ...)
  common$survey.weights <- frame$weight
  if (case$structure == "bifactor") return(do.call(bfactor, c(common, list(model = case$trait, group = group))))
  model <- if (case$structure == "one") 1 else mirt.model(sprintf("F1 = %s\nF2 = %s\nCOV = F1*F2",
    toString(which(case$trait == 1)), toString(which(case$trait == 2))))
  if (nlevels(group) > 1) return(do.call(multipleGroup, c(common, list(model = model, group = group))))
  do.call(mirt, c(common, list(model = model), if (!is.null(case$age)) list(covdata = frame["age"], formula = ~age)))
}
group_of <- function(v) pmax(1, match(v$group, unique(v$group)) * (v$item != "BETA"))
is_absent <- function(case, v) v$item %in% item_names(case$not_given) & group_of(v) == length(case$people)

# Says in mirt's table `v` what is free and what is fixed.
specified <- function(case, v, items) {
  fix <- function(rows, value) {v$est[rows] <<- FALSE; v$value[rows] <<- value}
  of <- function(model) v$item %in% item_names(which(case$models == model))
  fix(of("Rasch") & v$name == "a1", 1)
  if (!is.null(case$fixed_guessing)) fix(v$name == "g", case$fixed_guessing)
  # mirt scales a nominal item by fixing its last `ak`. Fixing `a1` gives the same model, linear in ours.
  fix(of("nominal") & v$name == "a1", 1)
  scoring <- of("nominal") & grepl("^ak[1-9]", v$name); v$est[scoring] <- TRUE; v$value[scoring] <- -1
  for (j in case$known) fix(v$item == item_names(j) & v$est, items[[j]])  # 2PL and graded: the same parameters
  moments <- v$item == "GROUP" & grepl("^MEAN|^COV_(.)\\1$", v$name)
  v$est[moments] <- group_of(v)[moments] > 1 | !is.null(case$known)
  if (isTRUE(case$free_variance)) v$est[v$name == "COV_11"] <- TRUE
  v$est[is_absent(case, v)] <- FALSE
  v
}
# Makes the items `shared` equal in all groups. mirt counts a prior once for each group that has it, so only
# the first group's copy of a shared parameter gets one.
constrained <- function(case, v, shared) {
  tied <- v$est & v$item %in% item_names(shared) & length(case$people) > 1
  sets <- unname(split(which(tied), paste(v$item, v$name)[tied]))
  for (rows in sets) v$value[rows] <- v$value[rows[1]]
  counted <- v$est & !(tied & group_of(v) > 1)
  v$prior.type <- "none"; v$prior_1 <- v$prior_2 <- NaN
  prior <- function(rows, type, p) {v$prior.type[rows] <<- type; v$prior_1[rows] <<- p[1]; v$prior_2[rows] <<- p[2]}
  prior(counted & v$name == "g", "norm", GUESSING_PRIOR)
  # mirt's lognormal density has the factor 1/slope = exp(-ln slope). Adding sdlog^2 to meanlog cancels it.
  if (isTRUE(case$slope_prior)) prior(counted & v$name == "a1", "lnorm", SLOPE_PRIOR + c(SLOPE_PRIOR[2]^2, 0))
  list(pars = v, constrain = if (length(sets)) lapply(sets, function(rows) v$parnum[rows]))
}
fit_mirt <- function(case, frame, v, shared, ...)
  do.call(call_mirt, c(list(case, frame, ...), constrained(case, v, shared)))
with_errors <- function(case, frame, v) fit_mirt(case, frame, v, case$anchors, TOL = NaN, SE = TRUE, SE.type = "Oakes")
# For each free parameter the rows of `v` that it fills, in the order of mirt's covariance.
slots_of <- function(case, v) {
  key <- paste(v$item, v$name, ifelse(v$item %in% item_names(case$anchors), "all", v$group))[v$est]
  unname(split(which(v$est), factor(key, unique(key))))
}

# ---- from mirt's parameters to ours -----------------------------------------------------------
our_item <- function(case, j, p) {
  steps <- seq_len(case$categories[j] - 1); d <- p[paste0("d", steps)]
  slopes <- switch(case$structure, one = c(slope = p[["a1"]]), simple = c(slope = p[[paste0("a", case$trait[j])]]),
    bifactor = c(slope = p[["a1"]], specific_slope = p[[paste0("a", 1 + case$trait[j])]]))
  switch(case$models[j],
    # logit P(Y >= k) = a1 theta + dk, as ours.
    graded = c(slopes, numbered("intercept", d)),
    # ln P(k)/P(0) = k a1 theta + dk with d0 = 0, so ln P(k)/P(k-1) = a1 theta + dk - d(k-1).
    partial_credit = c(slopes, numbered("intercept", diff(c(0, d)))),
    # ln P(k)/P(0) = akk a1 theta + dk, and ours is the log of the inverse ratio.
    nominal = c(numbered("slope", -p[["a1"]] * p[paste0("ak", steps)]), numbered("intercept", -d)),
    # g + (1 - g) logistic(a1 theta + d), as ours.
    c(slopes, intercept = p[["d"]], if (case$models[j] == "3PL") c(guessing = p[["g"]])))
}
our_latent <- function(case, p) {
  k <- seq_len(ncol(case$mean)); variance <- p[paste0("COV_", k, k)]
  traits <- switch(case$structure, one = "", simple = sprintf("[trait%d]", k),
    bifactor = c("[general]", sprintf("[trait%d]", k[-1] - 1)))
  c(setNames(p[paste0("MEAN_", k)], paste0("mean", traits)), setNames(variance, paste0("variance", traits)),
    # mirt has the covariance.
    if (case$structure == "simple") c(`correlation[trait1,trait2]` = p[["COV_21"]] / sqrt(prod(variance))),
    # theta = mean + coefficient * age + a residual with the variance above.
    if (!is.null(case$age)) c(`mean:age` = p[["F1_age"]]))
}
# mirt's table shows g as a probability, but its covariances are those of the logit.
working <- function(v) setNames(replace(v$value, v$name == "g", qlogis(v$value[v$name == "g"])), v$name)
# For each group, the parameters of each item and then those of the traits.
our_blocks <- function(case, v, values = working(v)) lapply(seq_along(case$people), function(g) {
  at <- function(items) values[group_of(v) == g & v$item %in% items]
  c(lapply(seq_along(case$models), function(j) our_item(case, j, at(item_names(j)))),
    list(our_latent(case, at(c("GROUP", "BETA")))))
})
central <- function(f, x, h) sapply(seq_along(x), function(k) {
  step <- h * (seq_along(x) == k); (f(x + step) - f(x - step)) / (2 * h)})

# Our parameters as a function of mirt's free ones. `owner` maps each group's parameters to our free ones, which
# `labels` names. The delta method's covariance is J V J', with the `jacobian` J.
conversion <- function(case, v) {
  slots <- slots_of(case, v); blocks <- our_blocks(case, v); start <- working(v); free <- unname(start[sapply(slots, `[`, 1)])
  long <- function(x) unlist(our_blocks(case, v, replace(start, unlist(slots), rep(x, lengths(slots)))))
  labels <- do.call(rbind, lapply(seq_along(blocks), function(g) data.frame(
    target = rep(c(item_names(seq_along(case$models)), "latent"), lengths(blocks[[g]])),
    group = names(case$people)[g], parameter = names(unlist(blocks[[g]])))))
  labels$group[labels$target %in% item_names(case$anchors)] <- "all"
  jacobian <- central(long, free, 1e-5); key <- do.call(paste, labels); moves <- rowSums(abs(jacobian)) > 0
  keep <- moves & !duplicated(key); stopifnot(sum(keep) == length(slots))
  list(blocks = blocks, labels = labels[keep, ], owner = match(key, key[keep]), estimate = unname(long(free)[keep]),
    jacobian = jacobian[keep, ], fixed = cbind(labels, value = unname(long(free)))[!moves & !duplicated(key), ],
    to_mirt = function(ours) {
      for (step in 1:5) free <- free + solve(jacobian[keep, ], ours - long(free)[keep])
      rows <- unlist(slots); v$value[rows] <- rep(free, lengths(slots))
      guessing <- rows[v$name[rows] == "g"]; v$value[guessing] <- plogis(v$value[guessing])
      v
    })
}

# ---- the marginal likelihood from its definition ----------------------------------------------
# Returns a function of our free parameters. It gives the log-likelihood, and the gradient with the priors.
# By Fisher's identity that gradient is the expected counts times the derivatives of the log-probabilities.
likelihood <- function(case, frame, map) {
  J <- length(case$models); nodes <- case$nodes; Q <- length(nodes); is_bifactor <- case$structure == "bifactor"
  grid <- if (case$structure == "one") cbind(nodes, 0) else as.matrix(expand.grid(nodes, nodes))
  clusters <- if (is_bifactor) split(1:J, case$trait) else list(1:J)
  people <- split(frame, factor(frame$group, names(case$people)))
  hot <- lapply(people, function(f) lapply(1:J, function(j) {
    h <- 1 * outer(f[[item_names(j)]], 1:case$categories[j] - 1, "=="); replace(h, is.na(h), 0)}))
  log_item <- function(j, p) log(probabilities(case$models[j], p,
    grid[, if (case$structure == "simple") case$trait[j] else 1], grid[, 2]))
  log_normal <- function(mean, variance) dnorm(nodes, mean, sqrt(variance), log = TRUE) + log(nodes[2] - nodes[1])
  # (nodes, 1) log weights; a column for each factor of a bifactor model, or for each person of a regression.
  log_latent <- function(p, age) {
    k <- seq_len(ncol(case$mean)); mean <- p[k]; variance <- p[max(k) + k]
    if (!is.null(age)) return(sapply(mean + p[[3]] * age, log_normal, variance))
    if (case$structure != "simple") return(mapply(log_normal, mean, variance))
    r <- p[[5]]; given <- mean[2] + r * sqrt(variance[2] / variance[1]) * (nodes - mean[1])
    cbind(c(log_normal(mean[1], variance[1]) + t(sapply(given, log_normal, variance[2] * (1 - r^2)))))
  }
  guessing <- map$labels$parameter == "guessing"; slope <- map$labels$parameter == "slope" & isTRUE(case$slope_prior)
  free <- !is.na(map$owner)
  function(x, tied = NULL) {  # an item `tied` across the groups has its prior once, shared among its copies
    mine <- map$labels$target %in% item_names(tied); share <- ifelse(mine, 1 / length(unique(map$labels$group[mine])), 1)
    blocks <- relist(replace(unlist(map$blocks), free, x[map$owner[free]]), map$blocks); ll <- 0; gradient <- NULL
    for (g in seq_along(people)) {
      p <- blocks[[g]]; age <- people[[g]]$age; n <- nrow(people[[g]])
      w <- if (is.null(people[[g]]$weight)) rep(1, n) else people[[g]]$weight
      prior <- log_latent(p[[J + 1]], age)
      joint <- lapply(seq_along(clusters), function(k) exp(tcrossprod(cbind(do.call(cbind, hot[[g]][clusters[[k]]]), 1),
        cbind(do.call(cbind, Map(log_item, clusters[[k]], p[clusters[[k]]])), if (is_bifactor) rep(prior[, 1 + k], each = Q) else 0))))
      # Each specific factor is integrated out of its own cluster.
      parts <- if (is_bifactor) lapply(joint, function(m) rowSums(array(m, c(n, Q, Q)), dims = 2)) else joint
      posterior <- Reduce(`*`, parts) * if (is.null(age)) rep(exp(prior[, 1]), each = n) else t(exp(prior))
      marginal <- rowSums(posterior); ll <- ll + sum(w * log(marginal)); posterior <- posterior * (w / marginal)
      within <- if (is_bifactor) Map(function(m, part) m * c(posterior / part), joint, parts) else list(posterior)
      for (j in 1:J) {
        counts <- crossprod(within[[if (is_bifactor) case$trait[j] else 1]], hot[[g]][[j]])
        gradient <- c(gradient, crossprod(c(counts), central(function(q) log_item(j, q), p[[j]], 1e-4)))
      }
      counts <- if (!is.null(age)) t(posterior) else
        c(colSums(posterior), if (is_bifactor) sapply(within, function(m) colSums(matrix(colSums(m), Q))))
      gradient <- c(gradient, crossprod(c(counts), central(function(q) log_latent(q, age), p[[J + 1]], 2e-5)))
    }
    gradient <- c(rowsum(gradient[free], map$owner[free]))
    gradient[guessing] <- gradient[guessing] - share[guessing] * (x[guessing] - GUESSING_PRIOR[1]) / GUESSING_PRIOR[2]^2
    gradient[slope] <- gradient[slope] - share[slope] * (log(x[slope]) - SLOPE_PRIOR[1]) / SLOPE_PRIOR[2]^2 / x[slope]
    list(ll = ll, gradient = gradient)
  }
}

# ---- recording --------------------------------------------------------------------------------
rows <- list()
recorder <- function(case, package) function(target, quantity, value, group = "", parameter = "")
  rows[[length(rows) + 1]] <<- data.frame(case, package, target, group, parameter, quantity,
    value = sprintf("%.12g", as.numeric(value) + 0), row.names = NULL)
put_parameters <- function(put, labels, quantity, value) put(labels$target, quantity, value, labels$group, labels$parameter)
put_fit <- function(put, labels, ll, x, covariance) {
  guessing <- labels$parameter == "guessing"
  put("model", c("log_likelihood", "n_parameters"), c(ll, length(x)))
  put_parameters(put, labels, "estimate", ifelse(guessing, plogis(x), x))
  if (!is.null(covariance)) put_parameters(put, labels, "se", sqrt(diag(covariance)) *
    ifelse(guessing, dlogis(x), 1))  # dg/dlogit = g (1 - g)
}
# Each focal group's parameters of item j less the reference group's.
contrast <- function(labels, j) {
  mine <- labels$target == item_names(j); first <- mine & labels$group == "reference"
  t(sapply(which(mine & !first), function(k) (seq_along(mine) == k) - (first & labels$parameter == labels$parameter[k])))
}

run_case <- function(name, case) {
  stage <- function(what) message(sprintf("[%4.0f s] %s: %s", proc.time()[3], name, what))
  stage("mirt"); drawn <- simulate_case(case); frame <- drawn$frame
  write.csv(frame, file.path(out, paste0(name, ".csv")), row.names = FALSE, quote = FALSE, na = "")
  converged <- function(v, shared, TOL = 1e-8) {
    fit <- fit_mirt(case, frame, v, shared, TOL = TOL); stopifnot(extract.mirt(fit, "converged"))
    v$value <- mod2values(fit)$value
    list(v = v, ll = extract.mirt(fit, "logLik"))
  }
  # mirt's EM needs many minutes for a bifactor model, so there it finishes from plain R's maximum.
  is_helped <- case$structure == "bifactor"
  start <- specified(case, call_mirt(case, frame, pars = "values"), drawn$items)
  fit <- converged(start, case$anchors, if (is_helped) 1e-2 else 1e-8); map <- conversion(case, fit$v)

  stage("plain R"); evaluate <- likelihood(case, frame, map)
  gradient <- function(x) evaluate(x)$gradient; symmetric <- function(m) (m + t(m)) / 2
  # Quasi-Newton (BFGS) steps within the columns of `basis`, from the information matrix.
  maximum <- function(x, basis = diag(length(x)), tied = NULL) {
    inverse <- solve(crossprod(basis, information %*% basis)); before <- NULL
    for (step in 1:500) {
      e <- evaluate(x, tied); slope <- drop(crossprod(basis, e$gradient))
      if (max(abs(slope)) < 1e-6) return(list(x = x, ll = e$ll))
      if (!is.null(before) && (curvature <- sum(change * (before - slope))) > 0) {
        A <- diag(ncol(basis)) - tcrossprod(change, before - slope) / curvature
        inverse <- A %*% inverse %*% t(A) + tcrossprod(change) / curvature
      }
      change <- drop(inverse %*% slope); change <- change / max(1, 10 * max(abs(change)))
      x <- x + drop(basis %*% change); before <- slope
    }
    stop("no maximum")
  }
  information <- diag(length(map$estimate)) * nrow(frame) / 20; best <- maximum(map$estimate)  # a first guess
  information <- symmetric(-central(gradient, best$x, 1e-4))
  put <- recorder(name, MIRT); check <- recorder(name, "plainR")
  put_fit(check, map$labels, best$ll, best$x, solve(information))
  put("model", "log_likelihood_at_plainR",
      extract.mirt(fit_mirt(case, frame, map$to_mirt(best$x), case$anchors, TOL = NaN), "logLik"))
  if (is_helped) {fit <- converged(map$to_mirt(best$x), case$anchors); map <- conversion(case, fit$v)}

  stage("errors"); v <- fit$v; covariance <- NULL
  if (is.null(case$age)) {  # mirt has no Oakes's errors for a latent regression
    errors <- with_errors(case, frame, v); covariance <- map$jacobian %*% vcov(errors) %*% t(map$jacobian)
    columns <- sapply(strsplit(colnames(vcov(errors)), ".", fixed = TRUE), `[`, 2)  # named like a1.5.40
    stopifnot(columns == v$parnum[sapply(slots_of(case, v), `[`, 1)])
  }
  put_fit(put, map$labels, fit$ll, map$estimate, covariance)
  known <- subset(map$fixed, target %in% item_names(case$known))
  if (nrow(known)) put_parameters(put, known, "fixed", known$value)

  tested <- c("wald", "likelihood_ratio", "df", "log_likelihood_constrained")
  for (j in case$studied) {
    stage(item_names(j)); L <- contrast(map$labels, j); d <- L %*% best$x
    toward <- solve(information, t(L)); multipliers <- solve(L %*% toward, d)
    exact <- maximum(drop(best$x - toward %*% multipliers), qr.Q(qr(t(L)), complete = TRUE)[, -seq_len(nrow(L))], j)
    check(item_names(j), tested, c(crossprod(d, multipliers), 2 * (best$ll - exact$ll), nrow(L), exact$ll))
    ll <- converged(if (case$structure == "one") v else map$to_mirt(exact$x), c(case$anchors, j))$ll
    # An item's conversion is linear, so the same hypothesis in mirt's parameters is L times the Jacobian.
    put(item_names(j), tested, c(wald(errors, round(L %*% map$jacobian))$W, 2 * (fit$ll - ll), nrow(L), ll))
  }

  if (isTRUE(case$weighted)) {  # Are weights frequencies to mirt? Then whole ones act as repeated rows do.
    frame$weight <- ceiling(frame$weight); v <- converged(v, case$anchors)$v
    repeated <- frame[rep(seq_len(nrow(frame)), frame$weight), names(frame) != "weight"]
    both <- lapply(list(frame, repeated), with_errors, case = case, v = v)
    put("whole_weights_against_repeated_rows", c("log_likelihood_difference", "largest_relative_se_difference"),
      c(diff(sapply(both, extract.mirt, "logLik")), max(abs(sqrt(diag(vcov(both[[1]])) / diag(vcov(both[[2]]))) - 1))))
  }
}

chosen <- if (length(arguments) > 1) arguments[-1] else names(cases)
if (!all(chosen %in% names(cases))) stop("the cases are ", toString(names(cases)))
for (name in chosen) run_case(name, cases[[name]])
values <- do.call(rbind, rows); stopifnot(!anyDuplicated(values[1:6]))
written <- transform(values, parameter = ifelse(grepl(",", parameter), dQuote(parameter, FALSE), parameter))
write.csv(written, file.path(out, "values.csv"), row.names = FALSE, quote = FALSE)

# ---- compare mirt with plain R, and both with the recorded values -----------------------------
largest_gaps <- function(a, b, by) {
  both <- merge(a, b, by); x <- as.numeric(both$value.x); y <- as.numeric(both$value.y)
  signif(tapply(abs(x - y) / ifelse(both$quantity == "se", y, 1), both[c("case", "quantity")], max), 2)
}
message("The largest differences between mirt and plain R (relative for se):")
print(largest_gaps(subset(values, package == MIRT), subset(values, package == "plainR"), names(values)[c(1, 3:6)]))
if (file.exists(file.path(here, "values.csv"))) {
  message("The largest differences from the recorded values:")
  print(largest_gaps(values, read.csv(file.path(here, "values.csv"), colClasses = "character"), names(values)[1:6]))
}
