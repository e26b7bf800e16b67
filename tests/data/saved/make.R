# Writes this folder's files. Run it here, with haven installed: Rscript make.R
library(haven)
d <- data.frame(
  city = c("Zürich", "New York", NA),
  y = c(1.5, NA, -2.25),
  n = c(1L, 2L, 3L),
  grade = factor(c("low", "high", "low"), levels = c("low", "high")),
  day = as.Date(c("2020-01-31", NA, "1955-06-01"))
)
saveRDS(d, "table.rds")
saveRDS(d, "xz.rds", compress = "xz", version = 2)
k <- 3
save(d, k, file = "table.RData")
pair <- matrix(c(1.5, 2.5, 3, 4), 2, dimnames = list(NULL, c("a", "b")))
sales <- ts(c(5, 6, 7), start = c(2020, 12), frequency = 12)
save(d, pair, sales, file = "several.RData")
write.table(d, "table.txt")
write.table(d, "tabs.txt", sep = "\t")
write.table(d, "commas.txt", sep = ",")
write.table(d, "decimal_commas.txt", dec = ",", row.names = FALSE)
write_sav(d, "table.sav")
write_sav(d, "table.zsav", compress = "zsav")
plain <- transform(d, grade = as.character(grade))
write_xpt(plain, "table.xpt")
suppressWarnings(write_sas(plain, "table.sas7bdat"))
system("gzip -nf table.sas7bdat")
coded <- data.frame(y = 1:3)
coded$union <- labelled_spss(c(1, 0, 9), c(no = 0, yes = 1, refused = 9), 9, label = "Member")
write_sav(coded, "coded.sav")
saveRDS(coded, "coded.rds")
