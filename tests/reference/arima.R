# Writes arima.csv: R's arima on the yearly sunspot numbers, which it reads from standard input.
#   python -c "import statsmodels.api as sm; print(*sm.datasets.sunspots.load().data.SUNACTIVITY)" | Rscript arima.R
y <- scan(file("stdin"))
rows <- lapply(c("ML", "CSS"), function(method) {
  fit <- arima(y, c(2, 0, 1), method = method, optim.control = list(reltol = 1e-14))
  data.frame(
    method = method, term = c("ar.L1", "ar.L2", "ma.L1", "const", "sigma2"),
    estimate = c(fit$coef, fit$sigma2), se = c(sqrt(diag(fit$var.coef)), NA)
  )
})
write.csv(do.call(rbind, rows), "arima.csv", row.names = FALSE, quote = FALSE)
