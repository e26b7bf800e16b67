# Writes cv3.csv: cluster jackknife errors on the Grunfeld data, less every seventh row.
#   python -c "import statsmodels.api as sm; print(sm.datasets.grunfeld.load().data.to_csv())" | Rscript cv3.R
suppressMessages({library(clubSandwich); library(sandwich)})
data <- subset(read.csv(file("stdin")), X %% 7 != 0)
terms <- c("value", "capital")
row <- function(name, covariance) data.frame(name, term = terms, se = sqrt(diag(covariance))[terms])
fits <- list(
  pooled = lm(invest ~ value + capital, data),
  weighted = lm(invest ~ value + capital, data, weights = capital),
  years = lm(invest ~ value + capital + factor(year), data, weights = capital)
)
rows <- lapply(names(fits), function(name) row(name, 10 / 11 * vcovCR(fits[[name]], data$firm, "CR3")))
# sandwich's HC3 is the jackknife only without weights.
pooled <- row("sandwich", vcovCL(fits$pooled, data$firm, type = "HC3", cadjust = FALSE))
write.csv(rbind(do.call(rbind, rows), pooled), "cv3.csv", row.names = FALSE, quote = FALSE)
