# Writes airline.csv: Box and Jenkins' airline passengers, and a year of R's forecasts of their log.
y <- log(AirPassengers)
fit <- arima(y, c(0, 1, 1), c(0, 1, 1), optim.control = list(reltol = 1e-14))
ahead <- predict(fit, 12)
part <- function(name, values) data.frame(part = name, value = signif(as.numeric(values), 8))
rows <- rbind(
  part("passengers", AirPassengers), part("params", c(fit$coef, fit$sigma2)),
  part("se", sqrt(diag(fit$var.coef))), part("forecast", ahead$pred), part("forecast_se", ahead$se)
)
write.csv(rows, "airline.csv", row.names = FALSE, quote = FALSE)
