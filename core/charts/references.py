"""The publications that the reports cite."""

BHATTACHARJEE = (
    "Bhattacharjee, A., de Castro, E. A., Maiti, T. and Zhang, Z. (2014). Spatio-temporal modeling "
    "and spatial clustering of curves: a Bayesian approach applied to Portuguese regional "
    "fertility rates. Joint Statistical Meetings, Boston."
)
FABRIZI = (
    "Fabrizi, E., Ferrante, M. R. and Pacei, S. (2008). Measuring sub-national income poverty by "
    "using a small area multivariate approach. Review of Income and Wealth 54(4)."
)
FIASCHI = (
    "Fiaschi, D., Gianmoena, L. and Parenti, A. (2015). Local Directional Moran Scatter Plot - "
    "LDMS. Discussion Paper 197, Dipartimento di Economia e Management, Università di Pisa."
)
KALOGIROU = (
    "Kalogirou, S. A spatially varying relationship between the proportion of foreign citizens "
    "and income at local authorities in Greece. Harokopio University, Athens."
)
MARRA = (
    "Marra, G., Miller, D. L. and Zanin, L. (2012). Modelling the spatiotemporal distribution of "
    "the incidence of resident foreign population. Statistica Neerlandica 66(2)."
)
QUAH = (
    "Quah, D. (1997). Empirics for growth and distribution: stratification, polarization, and "
    "convergence clubs. Journal of Economic Growth 2(1), 27–59."
)
REY = (
    "Rey, S., Murray, A. and Anselin, L. (2011). Visualizing regional income distribution "
    "dynamics. Letters in Spatial and Resource Sciences 4(1), 81–90."
)
WOOD = (
    "Wood, S. N., Bravington, M. V. and Hedley, S. L. (2008). Soap film smoothing. Journal of the "
    "Royal Statistical Society B 70, 931–955."
)
