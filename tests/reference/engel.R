# Makes engel.csv: exact (quantreg) and convolution-smoothed (conquer) fits to Engel's data.
# Run from this folder: Rscript engel.R
library(quantreg)
library(conquer)
data(engel)
fits <- t(sapply(c(0.1, 0.25, 0.5, 0.75, 0.9), function(q) {
  exact <- coef(rq(foodexp ~ income, tau = q, data = engel))
  smooth <- conquer(as.matrix(engel$income), engel$foodexp, tau = q, kernel = "parabolic",
                    h = 60, tol = 1e-10, iteMax = 1e6)$coeff
  c(q, exact, smooth)
}))
colnames(fits) <- c("q", "exact_intercept", "exact_slope", "smooth_intercept", "smooth_slope")
write.csv(fits, "engel.csv", row.names = FALSE)
