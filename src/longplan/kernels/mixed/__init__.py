"""Linear mixed models for normal outcomes, fitted from summaries. See docs/fitters.md.

summaries   the sufficient statistics, and how simulated subjects are reduced to them
sampling    drawing those statistics directly
structure   covariance models, as tables of products of parameters
general     the likelihood of any structure
reduced     a faster likelihood for a subject's random intercept, or intercept and slope
effects     what both do with the fixed effects and the scale
search      maximum likelihood
inference   how the estimates' covariance varies: Satterthwaite and Kenward–Roger
fitting     fits a batch of data sets with all of the above
rows        fits one real data set
"""
