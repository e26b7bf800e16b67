# Makes weighted_quantiles.csv: quantreg's fits to Engel's data, with weights from 1 to 5.5.
# Run from this folder: Rscript weighted_quantiles.R
library(quantreg)
data(engel)
engel$w <- 1 + (seq_len(nrow(engel)) - 1) %% 10 / 2
fits <- t(sapply(c(0.1, 0.5, 0.75), function(q) {
  fit <- rq(foodexp ~ income, tau = q, data = engel, weights = w)
  constant <- rq(foodexp ~ 1, tau = q, data = engel, weights = w)
  loss <- function(u) sum(engel$w * u * (q - (u < 0)))
  c(q, coef(fit), 1 - loss(resid(fit)) / loss(resid(constant)))
}))
colnames(fits) <- c("q", "intercept", "slope", "pseudo_r2")
write.csv(fits, "weighted_quantiles.csv", row.names = FALSE)
