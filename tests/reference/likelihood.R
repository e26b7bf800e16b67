# Writes likelihood.csv: survey's weighted fits, and sandwich's two-way and HAC errors, on Grunfeld's data.
#   python -c "import statsmodels.api as sm; print(sm.datasets.grunfeld.load().data.to_csv())" | Rscript likelihood.R
suppressMessages({library(survey); library(sandwich); library(AER)})
d <- transform(read.csv(file("stdin")), x = log(value), w = sqrt(capital), high = invest > 0.1 * value)
tight <- glm.control(1e-14, 100)
row <- function(model, case, fit, covariance) {
  data.frame(model, case, estimate = coef(fit), se = sqrt(diag(covariance))[1:2])
}
rows <- lapply(c("logit", "poisson", "tobit"), function(model) {
  if (model == "tobit") {
    fit <- tobit(pmax(invest, 30) ~ x, left = 30, data = d, rel.tolerance = 1e-13)
    weighted <- function(design) {
      svysurvreg(Surv(pmax(invest, 30), invest > 30, type = "left") ~ x, design,
                 dist = "gaussian", rel.tolerance = 1e-13)
    }
  } else {
    formula <- if (model == "logit") high ~ x else invest ~ x
    family <- if (model == "logit") quasibinomial() else quasipoisson()
    fit <- glm(formula, family, d, control = tight)
    weighted <- function(design) svyglm(formula, design, family = family, control = tight)
  }
  by_row <- weighted(svydesign(~1, weights = ~w, data = d))
  by_firm <- weighted(svydesign(~firm, weights = ~w, data = d))
  # survey multiplies by G / (G - 1), and ours by (n - 1) / (n - k) too, or with no clusters by 1.
  n <- nrow(d); k <- 2 + (model == "tobit")
  rbind(
    row(model, "weighted", by_row, vcov(by_row) * (n - 1) / n),
    row(model, "weighted clustered", by_firm, vcov(by_firm) * (n - 1) / (n - k)),
    row(model, "two-way", fit, vcovCL(fit, cluster = d[c("firm", "year")], type = "HC1")),
    row(model, "HAC", fit, NeweyWest(fit, lag = 3, prewhite = FALSE))
  )
})
write.csv(do.call(rbind, rows), "likelihood.csv", row.names = FALSE, quote = FALSE)
