# Writes tobit.csv: AER's tobit on the Engel data, censored below, above and on both sides.
suppressMessages(library(AER))
data(engel, package = "quantreg")
rows <- lapply(list(c(450, Inf), c(-Inf, 800), c(450, 800)), function(limits) {
  y <- pmin(pmax(engel$foodexp, limits[1]), limits[2])
  fit <- tobit(y ~ engel$income, left = limits[1], right = limits[2], rel.tolerance = 1e-13)
  data.frame(
    left = limits[1], right = limits[2], llf = fit$loglik[2], estimate = c(coef(fit), fit$scale),
    se = sqrt(diag(vcov(fit))) * c(1, 1, fit$scale),
    robust = sqrt(diag(sandwich(fit))) * c(1, 1, fit$scale)
  )
})
write.csv(do.call(rbind, rows), "tobit.csv", row.names = FALSE, quote = FALSE)
