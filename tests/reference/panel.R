# Writes panel.csv: plm's random effects and sandwich's two-way errors on the Grunfeld data.
#   python -c "import statsmodels.api as sm; print(sm.datasets.grunfeld.load().data.to_csv())" | Rscript panel.R
suppressMessages({library(plm); library(sandwich)})
all <- read.csv(file("stdin"))
row <- function(name, fit, covariance) data.frame(name, estimate = coef(fit), se = sqrt(diag(covariance)))
rows <- lapply(c("balanced", "unbalanced"), function(shape) {
  data <- if (shape == "balanced") all else all[all$X %% 7 != 0 & all$X > 14, ]
  random <- plm(invest ~ value + capital, data, index = c("firm", "year"), model = "random")
  pooled <- lm(invest ~ value + capital, data)
  rbind(
    row(paste(shape, "random"), random, vcov(random)),
    row(paste(shape, "random clustered"), random, vcovHC(random, type = "sss")),
    row(paste(shape, "two-way"), pooled, vcovCL(pooled, cluster = data[c("firm", "year")]))
  )
})
write.csv(do.call(rbind, rows), "panel.csv", row.names = FALSE, quote = FALSE)
