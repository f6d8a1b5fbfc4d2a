"""Wameko (2019): hepatitis C with a protected class, acute and chronic stages, and three controls.

Reading: equations (36) and (37), with N the sum of the states, and the values of section 6 with rho from Table 2.
"""

from _wameko2019_claims import record
from sympy import Eq

from hcvgen import Model, t


def build(name, mass_action):
    """With `mass_action`, the force of infection is not divided by N."""
    model = Model(name)

    P = model.state("P", 200, doc="protected")
    S = model.state("S", 600, doc="susceptible")
    A = model.state("A", 180, doc="acutely infected")
    C = model.state("C", 120, doc="chronically infected")
    R = model.state("R", 200, doc="recovered")

    Lambda = model.parameter("Lambda", 100, doc="recruitment", source="section 6")
    alpha = model.parameter("alpha", 0.1, doc="share of recruits who are susceptible", source="section 6")
    mu = model.parameter("mu", 0.004, doc="natural death rate", source="section 6; Table 2 has 0.0004")
    d1 = model.parameter("d1", 0.03, doc="disease death rate of A", source="section 6")
    d2 = model.parameter("d2", 0.05, doc="disease death rate of C", source="section 6")
    beta1 = model.parameter("beta1", 0.002, doc="effective contact rate of A", source="section 6")
    beta2 = model.parameter("beta2", 0.001, doc="effective contact rate of C", source="section 6")
    rho = model.parameter("rho", 0.65, doc="share of new infections that are acute", source="Table 2")
    gamma = model.parameter("gamma", 0.35, doc="rate of loss of protection", source="section 6")
    beta = model.parameter("beta", 0.3, doc="treatment rate of C", source="section 6")
    delta = model.parameter("delta", 0.05, doc="rate of loss of immunity", source="section 6")
    theta = model.parameter("theta", 0.23, doc="treatment rate of A", source="section 6")
    phi = model.parameter("phi", 0.05, doc="progression rate from A to C", latex=r"\varphi", source="section 6")
    b1 = model.parameter("b1", 100, doc="cost weight of A", source="section 6")
    b2 = model.parameter("b2", 50, doc="cost weight of C", source="section 6")
    w1 = model.parameter("w1", 2, doc="cost weight of u1", source="section 6")
    w2 = model.parameter("w2", 3, doc="cost weight of u2", source="section 6")
    w3 = model.parameter("w3", 5, doc="cost weight of u3", source="section 6")

    u1 = model.control("u1", doc="prevention")
    u2 = model.control("u2", doc="treatment of the acutely infected")
    u3 = model.control("u3", doc="treatment of the chronically infected")

    N = model.define("N", P + S + A + C + R, doc="total population")
    lam = model.define("lambda", (beta1 * A + beta2 * C) / (1 if mass_action else N), doc="force of infection")

    model.equations(
        Eq(P.diff(t), (1 - alpha) * Lambda - (gamma + mu) * P),
        Eq(S.diff(t), alpha * Lambda + gamma * P + delta * R - (1 - u1) * lam * S - mu * S),
        Eq(A.diff(t), rho * (1 - u1) * lam * S - (theta + u2) * A - (1 - u2) * phi * A - (d1 + mu) * A),
        Eq(C.diff(t), (1 - rho) * (1 - u1) * lam * S + (1 - u2) * phi * A - (beta + u3) * C - (d2 + mu) * C),
        Eq(R.diff(t), (theta + u2) * A + (beta + u3) * C - (mu + delta) * R),
    )
    model.infection(infected=[A, C], new={A: rho * (1 - u1) * lam * S, C: (1 - rho) * (1 - u1) * lam * S})
    model.horizon(6)
    model.minimize(b1 * A + b2 * C + (w1 * u1**2 + w2 * u2**2 + w3 * u3**2) / 2)
    record(model, mass_action)
    return model


model = build("wameko2019", mass_action=False)
