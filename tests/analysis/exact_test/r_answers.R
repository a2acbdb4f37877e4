# Makes r_answers.json: Rscript r_answers.R > r_answers.json
set.seed(1)
entry <- function(table, keywords, p, asymptotic = NULL) {
  extra <- if (is.null(asymptotic)) "" else sprintf(', "asymptotic": %.15g', asymptotic)
  sprintf('{"shape": [%s], "counts": [%s], "keywords": {%s}, "p": %.15g%s}',
          toString(dim(table)), toString(aperm(table)), keywords, p, extra)
}
random <- function(shape, total, skew = 1) {
  array(rmultinom(1, total, runif(prod(shape))^skew + 0.2), shape)
}
entries <- c()
# Larger sparse tables are left out: on 12x12, fisher.test of R 4.2 gave 0.43 where simulation gives 0.78.
for (size in list(c(2, 2, 5000), c(2, 3, 3000), c(2, 5, 400), c(2, 8, 150), c(2, 15, 100), c(3, 3, 250), c(3, 5, 80),
                  c(4, 4, 70), c(5, 5, 45), c(3, 10, 45), c(6, 6, 36), c(8, 8, 28), c(15, 3, 40))) {
  for (skew in c(0.1, 1)) {
    table <- random(size[1:2], size[3], skew)
    p <- tryCatch(fisher.test(table)$p.value, error = function(e) NA)
    if (!is.na(p)) entries <- c(entries, entry(table, "", p))
  }
}
for (side in c("two.sided", "greater", "less")) {
  alternative <- sprintf('"alternative": "%s"', chartr(".", "-", side))
  table <- random(c(2, 2), 60)
  entries <- c(entries, entry(table, alternative, fisher.test(table, alternative = side)$p.value))
  for (strata in c(3, 30)) {
    table <- random(c(2, 2, strata), 25 * strata)
    exact <- mantelhaen.test(table, exact = TRUE, alternative = side)$p.value
    large <- mantelhaen.test(table, correct = FALSE, alternative = side)$p.value
    entries <- c(entries, entry(table, paste0('"statistic": "cmh", ', alternative), exact, large))
  }
}
table <- random(c(3, 4, 3), 3000, 0.1)
large <- mantelhaen.test(table)$p.value
entries <- c(entries, entry(table, '"statistic": "cmh"', -1, large))
cat(sprintf('{"source": "%s", "cases": [\n%s\n]}\n', R.version.string, paste(entries, collapse = ",\n")))
