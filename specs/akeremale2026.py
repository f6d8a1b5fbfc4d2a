"""Akeremale, Hassan, Bulus and Akpan (2026): hepatitis C with latent and hospitalised classes and two controls.

Reading: equations (33)-(38), with the signs of (33) and (38) as in (1), and the values of Table 4. There I is the
constant 0.1, so the model is linear and has no disease-free state. The paper writes the controls as mu1 and mu2.
"""

from _akeremale2026_claims import record
from sympy import Eq

from hcvgen import Model, t


def build(name, coupled):
    """With `coupled`, the infective I is the latent class L rather than a constant."""
    model = Model(name, time_unit="month")

    S_start = model.parameter("S_start", 100, doc="initial value of S", latex="S(0)", assumed=True)
    L_start = model.parameter("L_start", 1 if coupled else 0, doc="initial value of L", latex="L(0)", assumed=True)

    S = model.state("S", S_start, doc="susceptible")
    L = model.state("L", L_start, doc="latent")
    A = model.state("A", 0, doc="acutely infected")
    C = model.state("C", 0, doc="chronically infected")
    H = model.state("H", 0, doc="hospitalised")
    R = model.state("R", 0, doc="recovered, and liable to relapse")

    pi = model.parameter("pi", 0.9, doc="recruitment", assumed=True)
    beta = model.parameter("beta", 0.1, doc="transmission coefficient", source="Table 4")
    mu = model.parameter("mu", 0.009, doc="natural death rate", source="Table 4")
    alpha = model.parameter("alpha", 0.1, doc="recovery rate of A, and disease death rate of C", source="Table 4")
    psi = model.parameter("psi", 0.072, doc="rate from L to A", source="Table 4")
    theta = model.parameter("theta", 0.075, doc="rate from L to C", source="Table 4")
    rho = model.parameter("rho", 0.082, doc="rate from L to H", source="Table 4")
    epsilon = model.parameter("epsilon", 0.03, doc="rate from C to H", source="Table 4")
    phi = model.parameter("phi", 0.6, doc="treatment rate of C", source="Table 4")
    tau = model.parameter("tau", 0.071, doc="treatment rate of H", source="Table 4")
    delta = model.parameter("delta", 0.45, doc="rate from R back to A", source="Table 4")
    if coupled:
        I = model.define("I", L, doc="infective population")
    else:
        I = model.parameter("I", 0.1, doc="infective population", source="Table 4")
    C1 = model.parameter("C1", 1, doc="cost weight of A", assumed=True)
    C2 = model.parameter("C2", 1, doc="cost weight of C", assumed=True)
    B1 = model.parameter("B1", 50, doc="cost weight of u1", assumed=True)
    B2 = model.parameter("B2", 50, doc="cost weight of u2", assumed=True)
    T = model.parameter("T", 40, doc="final time", assumed=True)

    u1 = model.control("u1", doc="effort to reduce transmission")
    u2 = model.control("u2", doc="effort meant to raise the recovery rate")

    model.equations(
        Eq(S.diff(t), pi - (beta * (1 - u1) * I + mu) * S),
        Eq(L.diff(t), beta * (1 - u1) * S * I - (psi + rho + theta + mu) * L),
        Eq(A.diff(t), psi * L + delta * R - (mu + alpha * (1 - u2)) * A),
        Eq(C.diff(t), theta * L - (epsilon + phi + mu + alpha * (1 - u2)) * C),
        Eq(H.diff(t), rho * L + epsilon * C - (mu + tau) * H),
        Eq(R.diff(t), alpha * (1 - u2) * A + tau * H + phi * C - (mu + delta) * R),
    )
    model.infection(infected=[L, A, C, H, R], new={L: beta * (1 - u1) * S * I})
    model.horizon(T)
    model.minimize(C1 * A + C2 * C + (B1 * u1**2 + B2 * u2**2) / 2)
    record(model, coupled)
    return model


model = build("akeremale2026", coupled=False)
