# Makes r_odds_and_trends.json: Rscript r_odds_and_trends.R > r_odds_and_trends.json
set.seed(2)
number <- function(x) if (is.infinite(x)) "Infinity" else sprintf("%.12g", x)
entry <- function(table, ...) {
  values <- c(...)
  sprintf('{"shape": [%s], "counts": [%s], %s}', toString(dim(table)), toString(aperm(table)),
          toString(sprintf('"%s": %s', names(values), sapply(values, number))))
}
random <- function(shape, total) array(rmultinom(1, total, runif(prod(shape)) + 0.3), shape)
odds <- c()
for (table in list(random(c(2, 2), 30), random(c(2, 2), 900), matrix(c(0, 5, 6, 2), 2), matrix(c(7, 0, 2, 4), 2),
                   random(c(2, 2, 3), 70), random(c(2, 2, 40), 600), aperm(UCBAdmissions, c(2, 1, 3)))) {
  for (level in c(0.95, 0.8)) {
    found <- if (is.matrix(table)) fisher.test(table, conf.level = level)
             else mantelhaen.test(table, exact = TRUE, conf.level = level)
    odds <- c(odds, entry(table, confidence = level, estimate = unname(found$estimate),
                          lower = found$conf.int[1], upper = found$conf.int[2]))
  }
}
trends <- c()
for (table in list(random(c(2, 4), 200), random(c(2, 7), 3000))) {
  # prop.trend.test divides by N where the conditional variance has N - 1.
  statistic <- prop.trend.test(table[1, ], colSums(table))$statistic * (sum(table) - 1) / sum(table)
  trends <- c(trends, entry(table, asymptotic = unname(pchisq(statistic, 1, lower.tail = FALSE))))
}
dead <- c(1, 3, 4, 8, 9)
fit <- glm(cbind(dead, 10 - dead) ~ c(0, 0.5, 1, 2, 4), family = binomial, control = list(epsilon = 1e-14))
cat(sprintf('{"source": "%s",\n"odds": [\n%s\n],\n"trends": [\n%s\n],\n"logistic": {"fitted": [%s], "deviance": %s}}\n',
            R.version.string, paste(odds, collapse = ",\n"), paste(trends, collapse = ",\n"),
            toString(sapply(10 * fitted(fit), number)), number(deviance(fit))))
