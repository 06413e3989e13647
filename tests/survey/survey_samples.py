"""A simulated household survey with strata, primary units and a self-representing stratum."""

import numpy as np
import pandas as pd


def cluster_sample(seed=1, areas=3, strata=3, units=4, homes=12):
    """Incomes are log-normal about 10, with effects of sd 0.25 (unit) and 0.5 (household)."""
    random = np.random.default_rng(seed)
    home = np.arange(areas * strata * units * homes)
    unit = home // homes
    effect = random.normal(0, 0.25, unit.max() + 1)[unit] + random.normal(0, 0.5, len(home))
    households = pd.DataFrame(
        {
            "area": [f"A{code}" for code in unit // (units * strata)],
            "stratum": unit // units,
            "psu": unit % units,  # numbered afresh in every stratum
            "household": home,
            "income": np.exp(10 + effect),
            "weight": random.uniform(50, 150, len(home)),
        }
    )
    persons = households.loc[households.index.repeat(random.integers(1, 5, len(home)))]
    return persons.assign(sex=random.choice(["f", "m"], len(persons))).reset_index(drop=True)
