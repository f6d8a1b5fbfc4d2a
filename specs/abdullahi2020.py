"""Abdullahi, Gazali and Ishaku (2020): cost-effectiveness of education, screening and treatment for hepatitis C.

Reading: system (1), with the equations of C_a and X_a as the prose describes them. The costs follow the prose too:
education is charged on epsilon*S_u, screening at c_s, and cirrhosis on X_a.
"""

from _abdullahi2020_claims import record
from sympy import Eq

from hcvgen import Model, t

model = Model("abdullahi2020", time_unit="year")

S_u = model.state("S_u", 67_200_000, doc="susceptible, not educated")
S_e = model.state("S_e", 16_800_000, doc="susceptible, educated")
I_u = model.state("I_u", 3_000_000, doc="acute, undiagnosed")
I_a = model.state("I_a", 300_000, doc="acute, diagnosed")
C_u = model.state("C_u", 1_800_000, doc="chronic, undiagnosed")
C_a = model.state("C_a", 600_000, doc="chronic, diagnosed")
X_u = model.state("X_u", 200_000, doc="cirrhosis, undiagnosed")
X_a = model.state("X_a", 100_000, doc="cirrhosis, diagnosed")

RATES, WEIGHTS, COSTS = "the table of parameters", "Table 3", "Table 4 (costs)"


def numbered(name, doc, source, **values):
    """name1, name2, ...: one parameter for each of the classes given."""
    return [
        model.parameter(f"{name}{number}", value, doc=f"{doc} {group}", source=source)
        for number, (group, value) in enumerate(values.items(), start=1)
    ]


Lambda = model.parameter("Lambda", 1_980_000, doc="recruitment", source=RATES)
mu = model.parameter("mu", 0.014, doc="natural death rate", source=RATES)
epsilon = model.parameter("epsilon", 0.65, doc="rate of educating the susceptible", source=RATES)
rho = model.parameter("rho", 0.55, doc="share of recruits who are educated", source=RATES)
theta = model.parameter("theta", 0.8, doc="protection that education gives", source=RATES)
beta = model.parameter("beta", 0.35, doc="effective contact rate", source=RATES)
eta1, eta2 = numbered("eta", "relative infectiousness of", RATES, I_u=0.3, C_u=0.4)
eta3 = model.parameter("eta3", 0.3, doc="relative infectiousness of I_a", assumed=True)
eta4 = model.parameter("eta4", 0.4, doc="relative infectiousness of C_a", assumed=True)
phi1, phi2 = numbered("phi", "efficacy of", RATES, condoms=0.2, counselling=0.7)
gamma1, gamma2, gamma3 = numbered("gamma", "screening rate of", RATES, I_u=0.05, C_u=0.3, X_u=0.6)
sigma1, sigma2, sigma3, sigma4 = numbered("sigma", "progression rate of", RATES, I_u=0.8, I_a=0.45, C_u=0.3, C_a=0.1)
tau1, tau2 = numbered("tau", "treatment rate of", RATES, I_a=0.85, C_a=0.75)
delta1, delta2, delta3, delta4, delta5, delta6 = numbered(
    "delta", "disease death rate of", RATES, I_u=0.005, I_a=0.002, C_u=0.008, C_a=0.0031, X_u=0.035, X_a=0.021
)

q1, q2, q3, q4, q5, q6, q7, q8 = numbered(
    "q", "quality of life in", WEIGHTS, S_u=1, S_e=1, I_u=1, I_a=0.94, C_u=0.94, C_a=0.82, X_u=0.84, X_a=0.74
)
alpha1, alpha2, alpha3, alpha4 = numbered("alpha", "condom use in", COSTS, S_e=0.55, I_a=0.65, C_a=0.75, X_a=0.9)
c_p = model.parameter("c_p", 0.97, doc="cost of educating one person, $", source=COSTS)
c_c = model.parameter("c_c", 2.5, doc="cost of condoms for one person, $ a year", source=COSTS)
c_s = model.parameter("c_s", 42.3, doc="cost of screening one person, $", source=COSTS)
c_ta = model.parameter("c_ta", 20_000, doc="cost of treating an acute case, $", source=COSTS)
c_tc = model.parameter("c_tc", 26_338, doc="cost of treating a chronic case, $", source=COSTS)
c_m = model.parameter("c_m", 27_987, doc="cost of treating cirrhosis, $ a year", source=COSTS)
c_r = model.parameter("c_r", 5000, doc="running cost, $ a year", source=COSTS)
r = model.parameter("r", 0.05, doc="discount rate", source=COSTS)
T = model.parameter("T", 20, doc="planning horizon", assumed=True)

N = model.define("N", S_u + S_e + I_u + I_a + C_u + C_a + X_u + X_a, doc="total population")
undiagnosed, diagnosed = eta1 * I_u + eta2 * C_u + X_u, eta3 * I_a + eta4 * C_a + X_a
lam = model.define("lambda", beta * (undiagnosed + (1 - phi1) * (1 - phi2) * diagnosed) / N, doc="force of infection")

model.equations(
    Eq(S_u.diff(t), (1 - rho) * Lambda - (lam + epsilon + mu) * S_u),
    Eq(S_e.diff(t), rho * Lambda + epsilon * S_u + tau1 * I_a + tau2 * C_a - ((1 - theta) * lam + mu) * S_e),
    Eq(I_u.diff(t), lam * (S_u + (1 - theta) * S_e) - (sigma1 + gamma1 + delta1 + mu) * I_u),
    Eq(I_a.diff(t), gamma1 * I_u - (sigma2 + tau1 + delta2 + mu) * I_a),
    Eq(C_u.diff(t), sigma1 * I_u - (gamma2 + sigma3 + delta3 + mu) * C_u),
    Eq(C_a.diff(t), gamma2 * C_u + sigma2 * I_a - (tau2 + sigma4 + delta4 + mu) * C_a),
    Eq(X_u.diff(t), sigma3 * C_u - (gamma3 + delta5 + mu) * X_u),
    Eq(X_a.diff(t), gamma3 * X_u + sigma4 * C_a - (delta6 + mu) * X_a),
)
model.infection(infected=[I_u, I_a, C_u, C_a, X_u, X_a], new={I_u: lam * (S_u + (1 - theta) * S_e)})
model.horizon(T)

C_p = model.define("C_p", c_p * (rho * Lambda + epsilon * S_u), doc="cost of education")
C_c = model.define("C_c", c_c * (alpha1 * S_e + alpha2 * I_a + alpha3 * C_a + alpha4 * X_a), doc="cost of condoms")
C_s = model.define("C_s", c_s * (gamma1 * I_u + gamma2 * C_u + gamma3 * X_u), doc="cost of screening")
C_t = model.define("C_t", c_ta * tau1 * I_a + c_tc * tau2 * C_a + c_m * X_a, doc="cost of treatment")
model.economics(
    cost={"education": C_p, "condoms": C_c, "screening": C_s, "treatment": C_t, "running": c_r},
    effect=q1 * S_u + q2 * S_e + q3 * I_u + q4 * I_a + q5 * C_u + q6 * C_a + q7 * X_u + q8 * X_a,
    discount=r,
    threshold=12_800,
    cost_unit="$",
    effect_unit="QALY",
)

# The paper does not list each strategy's values: here a strategy switches off what it does not use.
no_education = {"rho": 0, "epsilon": 0}
no_screening = {"gamma1": 0, "gamma2": 0, "gamma3": 0}
no_treatment = {"tau1": 0, "tau2": 0, "c_m": 0}
model.strategy("none", **no_education, **no_screening, **no_treatment, c_c=0, c_r=0)
model.strategy("A", **no_screening, **no_treatment)
model.strategy("B", **no_education, **no_treatment)
model.strategy("C", **no_education)
model.strategy("D", **no_treatment)
model.strategy("E")

record(model)
