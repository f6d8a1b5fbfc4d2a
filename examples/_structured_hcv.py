"""Hepatitis C by age and risk, with five states in each group.

Every value is illustrative: of a plausible size, but fitted to no data. Each is marked `assumed`.

People enter the youngest age band, grow older, and drift towards lower risk. Most contacts are spread over everyone in
proportion to their activity, and the rest stay within an age band. The controls are harm reduction for all, and the
rate of starting treatment in each risk group.
"""

from itertools import product

from sympy import Add, Eq

from hcvgen import Model, t

STAGES = {
    "S": (0.78, "susceptible"),
    "A": (0.01, "acutely infected"),
    "C": (0.18, "chronically infected"),
    "L": (0.02, "infected, with cirrhosis"),
    "T": (0.01, "in treatment"),
}


def build(ages, risks):
    """A model with 5*ages*risks states. Risk group 0 is the least active."""
    model = Model(f"structured_hcv_{len(STAGES) * ages * risks}", time_unit="year")
    groups = list(product(range(ages), range(risks)))

    def illustrative(name, value, doc):
        return model.parameter(name, value, doc=doc, source="illustrative", assumed=True)

    share = [2.0**-r / (2 - 2.0 ** (1 - risks)) for r in range(risks)]
    S, A, C, L, T = stages = [
        {
            (a, r): model.state(f"{name}_{a}_{r}", round(1e4 * part * share[r] / ages, 2), f"{doc}, age {a}, risk {r}")
            for a, r in groups
        }
        for name, (part, doc) in STAGES.items()
    ]

    beta = illustrative("beta", 0.09, "transmission rate at an activity of 1")
    within = illustrative("within", 0.3, "share of contacts kept within an age band")
    kappa = illustrative("kappa", 2, "infectiousness of the acute stage, relative to the chronic")
    sigma = illustrative("sigma", 2, "rate of leaving the acute stage")
    clear = illustrative("clear", 0.25, "share of acute infections that clear")
    omega = illustrative("omega", 4, "rate of ending treatment")
    cure = illustrative("cure", 0.95, "share of treatments that cure")
    delta = illustrative("delta", 0.04, "death rate from cirrhosis")
    aging = illustrative("aging", ages / 50, "rate of leaving an age band")
    calming = illustrative("calming", 0.03, "rate of moving to the next lower risk group")
    entry = [illustrative(f"entry_{r}", round(250 * share[r], 2), f"recruitment, risk {r}") for r in range(risks)]
    activity = [illustrative(f"activity_{r}", 1 + r, f"relative contact rate, risk {r}") for r in range(risks)]
    mu = [illustrative(f"mu_{a}", round(0.004 + 0.02 * a / ages, 4), f"death rate, age {a}") for a in range(ages)]
    phi = [illustrative(f"phi_{a}", round(0.01 + 0.03 * a / ages, 4), f"cirrhosis rate, age {a}") for a in range(ages)]
    b_C = illustrative("b_C", 1, "cost weight of a chronic infection")
    b_L = illustrative("b_L", 10, "cost weight of cirrhosis")
    w_v = illustrative("w_v", 2000, "cost weight of harm reduction")
    w_u = illustrative("w_u", 20000 / risks, "cost weight of treatment")

    v = model.control("v", (0, 0.8), "harm reduction: the share of transmission prevented")
    u = [model.control(f"u_{r}", (0, 1), f"rate of starting treatment, risk {r}") for r in range(risks)]

    def contacts(name, a, people):
        return model.define(f"{name}_{a}", Add(*(activity[r] * people(a, r) for r in range(risks))))

    made = [contacts("contacts", a, lambda *g: Add(*(stage[g] for stage in stages))) for a in range(ages)]
    risky = [contacts("infectious", a, lambda *g: kappa * A[g] + C[g] + L[g]) for a in range(ages)]
    overall = model.define("prevalence", Add(*risky) / Add(*made), "infectious share of all contacts")
    force = [
        model.define(f"force_{a}", beta * ((1 - within) * overall + within * risky[a] / made[a]), "force of infection")
        for a in range(ages)
    ]

    def moves(X, a, r):
        """Ageing, changes of risk and background deaths."""
        older = aging * X[a - 1, r] if a else 0
        calmer = (calming * X[a, r + 1] if r + 1 < risks else 0) - (calming * X[a, r] if r else 0)
        return older + calmer - (aging + mu[a]) * X[a, r]

    new = {}
    for a, r in groups:
        g = a, r
        new[A[g]] = infections = (1 - v) * activity[r] * force[a] * S[g]
        changes = (
            (0 if a else entry[r]) - infections + clear * sigma * A[g] + cure * omega * T[g],
            infections - sigma * A[g],
            (1 - clear) * sigma * A[g] + (1 - cure) * omega * T[g] - (phi[a] + u[r]) * C[g],
            phi[a] * C[g] - (delta + u[r]) * L[g],
            u[r] * (C[g] + L[g]) - omega * T[g],
        )
        model.equations(Eq(X[g].diff(t), change + moves(X, a, r)) for X, change in zip(stages, changes, strict=True))

    model.infection(infected=[X[g] for X in (A, C, L, T) for g in groups], new=new)
    model.horizon(15)
    burden = b_C * Add(*C.values()) + b_L * Add(*L.values())
    model.minimize(burden + (w_v * v**2 + w_u * Add(*(rate**2 for rate in u))) / 2)
    return model
