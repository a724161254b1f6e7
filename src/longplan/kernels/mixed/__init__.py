"""Linear mixed models for normal outcomes, fitted from summaries. See docs/fitters.md.

summaries       the sufficient statistics, and how simulated subjects are reduced to them
row_summaries   the same for the rows of a real data set
sampling        drawing those statistics directly
structure       covariance models, as tables of products of parameters
parameters      the coordinates of the search
entries         evaluates and differentiates a structure's tables
general         the likelihood of any structure, with shared_effects for clusters and strata
reduced         a faster likelihood for a subject's random intercept, or intercept and slope
effects         what both do with the fixed effects and the scale
likelihood      chooses between the two when a kernel is compiled
search          maximum likelihood
inference       how the estimates' covariance varies: Satterthwaite and Kenward–Roger
fitting         fits a batch of data sets with all of the above
wald            standard errors, degrees of freedom and F tests
components      names the fitted variances, in the data's units
rows            fits one real data set
"""
