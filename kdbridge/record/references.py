"""The works that a methods paragraph may cite, by their short form."""

REFERENCES = {
    "Abramson, 1982": (
        "Abramson, I. S. (1982). On bandwidth variation in kernel estimates: a square root law. Annals of "
        "Statistics 10(4), 1217-1223."
    ),
    "Chacón and Duong, 2010": (
        "Chacón, J. E. and Duong, T. (2010). Multivariate plug-in bandwidth selection with unconstrained "
        "pilot bandwidth matrices. Test 19(2), 375-398."
    ),
    "Clark and Evans, 1954": (
        "Clark, P. J. and Evans, F. C. (1954). Distance to nearest neighbor as a measure of spatial "
        "relationships in populations. Ecology 35(4), 445-453."
    ),
    "Connor and Hill, 1995": (
        "Connor, C. B. and Hill, B. E. (1995). Three nonhomogeneous Poisson models for the probability of "
        "basaltic volcanism: application to the Yucca Mountain region, Nevada. Journal of Geophysical "
        "Research 100(B6), 10107-10125."
    ),
    "Duong, 2007": (
        "Duong, T. (2007). ks: kernel density estimation and kernel discriminant analysis for multivariate "
        "data in R. Journal of Statistical Software 21(7), 1-16."
    ),
    "Duong and Hazelton, 2003": (
        "Duong, T. and Hazelton, M. L. (2003). Plug-in bandwidth matrices for bivariate kernel density "
        "estimation. Journal of Nonparametric Statistics 15(1), 17-30."
    ),
    "Duong and Hazelton, 2005": (
        "Duong, T. and Hazelton, M. L. (2005). Cross-validation bandwidth matrices for multivariate kernel "
        "density estimation. Scandinavian Journal of Statistics 32(3), 485-506."
    ),
    "Duong et al., 2012": (
        "Duong, T., Goud, B. and Schauer, K. (2012). Closed-form density-based framework for automatic "
        "detection of cellular morphology changes. Proceedings of the National Academy of Sciences 109, "
        "8382-8387."
    ),
    "Fay and Feuer, 1997": (
        "Fay, M. P. and Feuer, E. J. (1997). Confidence intervals for directly standardized rates: a method "
        "based on the gamma distribution. Statistics in Medicine 16(7), 791-801."
    ),
    "Hevesi, 1990": (
        "Hevesi, J. A. (1990). Precipitation estimation in mountainous terrain using multivariate "
        "geostatistics. MS thesis."
    ),
    "Journel, 1980": (
        "Journel, A. G. (1980). The lognormal approach to predicting local distributions of selective mining "
        "unit grades. Mathematical Geology 12(4), 285-303."
    ),
    "Richardson, 2016": (
        "Richardson, J. A. (2016). Modeling the spatial density of vents in volcano clusters on Earth, "
        "Mars, and Venus. In a dissertation, University of South Florida."
    ),
    "Ripley, 1977": (
        "Ripley, B. D. (1977). Modelling spatial patterns. Journal of the Royal Statistical Society B 39, "
        "172-212."
    ),
    "Smyth and Wolpert, 1999": (
        "Smyth, P. and Wolpert, D. (1999). Linearly combining density estimators via stacking. Machine "
        "Learning 36, 59-83."
    ),
    "Lutz, 1986": (
        "Lutz, T. M. (1986). An analysis of the orientations of large-scale crustal structures: a "
        "statistical approach based on areal distributions of pointlike features. Journal of Geophysical "
        "Research 91, 421-434."
    ),
    "Cebriá et al., 2011": (
        "Cebriá, J. M., Martín-Escorza, C., López-Ruiz, J., Morán-Zenteno, D. J. and Martiny, B. M. (2011). "
        "Numerical recognition of alignments in monogenetic volcanic areas. Journal of Volcanology and "
        "Geothermal Research 201, 73-82."
    ),
    "Wackernagel, 2003": (
        "Wackernagel, H. (2003). Multivariate Geostatistics: An Introduction with Applications, 3rd edition. "
        "Springer."
    ),
}
