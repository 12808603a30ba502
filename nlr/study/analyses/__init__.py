"""What is worked out at each point. The study, the store and the sweep know the analyses by this list alone."""

from nlr.study.analyses.attraction import Attraction, FitAttraction, LqrAttraction
from nlr.study.analyses.declaration import Analysis
from nlr.study.analyses.fit import Fit, FitRuns
from nlr.study.analyses.inradius import Inradius
from nlr.study.analyses.lqr import Lqr
from nlr.study.analyses.optimum import Optimum
from nlr.study.analyses.radii import Radii
from nlr.study.analyses.rays import Rays
from nlr.study.analyses.region import Region
from nlr.study.analyses.simulation import Simulation
from nlr.study.analyses.solve import Solve
from nlr.study.analyses.starts import Starts
from nlr.study.analyses.summary import Summary

ANALYSES: list[type[Analysis]] = [
    Solve,
    Radii,
    Region,
    Inradius,
    Rays,
    Summary,
    Starts,
    Simulation,
    Lqr,
    Optimum,
    Fit,
    FitRuns,
    Attraction,
    LqrAttraction,
    FitAttraction,
]
