# Writes iv.csv: AER's ivreg on the release's data, with sandwich's and clubSandwich's covariances.
suppressMessages({library(AER); library(clubSandwich)})
d <- read.csv("../release/data.csv")
d$t <- (seq_len(nrow(d)) - 1) %% 11
d$weight <- 1 + (seq_len(nrow(d)) - 1) %% 3
fit_plain <- function(d) ivreg(y ~ x + z | x + instrument + w, data = d)
plain <- fit_plain(d)
weighted <- ivreg(y ~ x + z | x + instrument + w, data = d, weights = weight)
fit_absorbed <- function(d) ivreg(
  y ~ x + z + factor(g) + factor(t) | x + instrument + w + factor(g) + factor(t),
  data = d, weights = weight
)
absorbed <- fit_absorbed(d)
terms <- c("x", "z")
jackknife <- function(fit) {  # clubSandwich's CR3 keeps the first stage fixed, so this refits
  moves <- sapply(unique(d$g), function(g) coef(fit(d[d$g != g, ]))[terms] - coef(fit(d))[terms])
  tcrossprod(moves) * (1 - 1 / ncol(moves))
}
row <- function(name, fit, covariance) data.frame(
  case = name, term = terms, estimate = coef(fit)[terms], se = sqrt(diag(as.matrix(covariance))[terms])
)
write.csv(rbind(
  row("weighted", weighted, sandwich(weighted)),
  row("two-way", plain, vcovCL(plain, ~ g + t, type = "HC1")),
  row("HAC", weighted, NeweyWest(weighted, lag = 3, prewhite = FALSE)),
  row("CV3", plain, jackknife(fit_plain)),
  row("clustered", plain, vcovCR(plain, d$g, "CR1S")),
  row("absorbed", absorbed, vcovCL(absorbed, ~ g, type = "HC1")),
  row("absorbed CV3", absorbed, jackknife(fit_absorbed))
), "iv.csv", row.names = FALSE, quote = FALSE)
