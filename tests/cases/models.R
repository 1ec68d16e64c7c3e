# Writes r_models.csv: Rscript tests/cases/models.R <data folder> > tests/cases/r_models.csv
# The data are those of R's survey package (Thomas Lumley), and of Sharon Lohr's SDAResources.
suppressMessages(library(survey))
data(api)
cat("name,value\n")
put <- function(name, x) cat(sprintf("%s,%.13g\n", name, as.numeric(x)), sep = "")
tight <- glm.control(1e-14, 100)

model <- function(name, formula, d, family, term) {
  fit <- do.call(svyglm, list(formula, d, family = family, control = tight))
  test <- regTermTest(fit, term)
  put(name, c(coef(fit), SE(fit), fit$df.residual, test$Ftest, test$p))
}
table2 <- function(name, formula, d) {
  test <- svychisq(formula, d)
  put(name, c(test$statistic, test$parameter, test$p.value))
}
schools <- function(name, d) {
  model(paste(name, "linear"), api00 ~ ell + meals + stype, d, gaussian(), ~stype)
  model(paste(name, "logistic"), I(awards == "Yes") ~ ell + meals, d, quasibinomial(), ~ell + meals)
  model(paste(name, "poisson"), api.stu ~ ell + stype, d, quasipoisson(), ~stype)
  model(paste(name, "domain"), api00 ~ ell, subset(d, stype == "E"), gaussian(), ~ell)
  model(paste(name, "gaps"), ifelse(dnum %% 4 == 0, NA, api00) ~ ell, d, gaussian(), ~ell)
  table2(paste(name, "table"), ~stype + awards, d)
  by <- svyby(~api00, ~stype, d, svymean, covmat = TRUE)
  put(paste(name, "means"), c(coef(by), vcov(by)))
  put(paste(name, "ratio"), SE(svyratio(~api00, ~api99, d)))
  put(paste(name, "variance"), coef(svyvar(~api00, d)))
}
strat <- svydesign(~1, strata = ~stype, fpc = ~fpc, data = apistrat)
clus1 <- svydesign(~dnum, fpc = ~fpc, data = apiclus1)
schools("apistrat", strat)
schools("apiclus1", clus1)
schools("apiclus2", svydesign(~dnum + snum, fpc = ~fpc1 + fpc2, data = apiclus2))
put("deft", sqrt(deff(svymean(~api00, clus1, deff = "replace"))))
variance <- svyvar(~api00, clus1)
put("std", SE(variance) / 2 / sqrt(coef(variance)))

# The tests make the same replicate weights: a jackknife, and factors from a formula.
jackknife <- as.svrepdesign(svydesign(~dnum, weights = ~pw, data = apiclus1), type = "JK1", mse = TRUE)
schools("jackknife", jackknife)
factors <- 1 + 0.5 * sign(sin(outer(apistrat$snum, 1:16)))
file <- function(type, ...) suppressWarnings(svrepdesign(data = apistrat, weights = ~pw, repweights = factors * apistrat$pw, type = type, mse = TRUE, ...))
schools("fay", file("Fay", rho = 0.5))
for (type in c("successive-difference", "BRR", "bootstrap")) put(type, SE(svymean(~api00, file(type))))
counts <- data.frame(awards = c("No", "Yes"), Freq = c(2027, 4167))
put("post-stratified", SE(svymean(~api00, postStratify(file("BRR"), ~awards, counts))))
put("median", SE(withReplicates(file("BRR"), function(w, d) min(d$api00[sapply(d$api00, function(x) sum(w[d$api00 <= x]) >= sum(w) / 2)]))))

lohr <- function(name) read.csv(file.path(commandArgs(TRUE)[1], "lohr", paste0(name, ".csv")))
youths <- svydesign(~psu, strata = ~stratum, weights = ~finalwt, nest = TRUE, data = lohr("syc"))
model("syc", everviol ~ age + gender, youths, quasibinomial(), ~age)
table2("syc table", ~everviol + prprop, youths)
pupils <- svydesign(~schoolid, weights = ~finalwt, data = lohr("schools"))
model("schools", math ~ reading + gender, pupils, gaussian(), ~gender)
table2("schools table", ~mathlevel + gender, pupils)
