# Writes boot.csv: R boot's 90% intervals for two statistics of a small skewed sample.
library(boot)
x <- qexp((1:30 - 0.5) / 30)
set.seed(1)
rows <- lapply(c("mean", "sd"), function(name) {
  draws <- boot(x, function(d, i) match.fun(name)(d[i]), R = 400000)
  limits <- boot.ci(draws, 0.9, c("perc", "basic", "bca"), L = empinf(draws, type = "jack"))
  data.frame(
    statistic = name, kind = c("percentile", "basic", "bca"),
    lower = c(limits$percent[4], limits$basic[4], limits$bca[4]),
    upper = c(limits$percent[5], limits$basic[5], limits$bca[5])
  )
})
write.csv(do.call(rbind, rows), "boot.csv", row.names = FALSE, quote = FALSE)
