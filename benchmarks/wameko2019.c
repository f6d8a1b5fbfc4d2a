/* The forward and backward passes for Wameko (2019) in plain C, filling the same tables as hcvgen's. */

#include <stdint.h>

enum { P, S, A, C, R, STATES };
enum { CONTROLS = 3 };

typedef struct {
    double Lambda, alpha, mu, d1, d2, beta1, beta2, rho, gamma, beta, delta, theta, phi, b1, b2, w1, w2, w3;
} Parameters;

#define INLINE static inline __attribute__((always_inline))
#define EACH(i) for (int i = 0; i < STATES; i++)

/* Writes the slopes, and returns the running cost. */
INLINE double rhs(const Parameters *p, const double *x, const double *u, double *dx) {
    double force = (p->beta1 * x[A] + p->beta2 * x[C]) / (x[P] + x[S] + x[A] + x[C] + x[R]);
    double infections = (1 - u[0]) * x[S] * force, progression = (1 - u[1]) * p->phi * x[A];
    double acute_cures = (p->theta + u[1]) * x[A], chronic_cures = (p->beta + u[2]) * x[C];
    dx[P] = (1 - p->alpha) * p->Lambda - (p->gamma + p->mu) * x[P];
    dx[S] = p->alpha * p->Lambda + p->gamma * x[P] + p->delta * x[R] - p->mu * x[S] - infections;
    dx[A] = p->rho * infections - (acute_cures + progression + (p->d1 + p->mu) * x[A]);
    dx[C] = (1 - p->rho) * infections + (progression - chronic_cures - (p->d2 + p->mu) * x[C]);
    dx[R] = acute_cures + chronic_cures - (p->mu + p->delta) * x[R];
    return p->b1 * x[A] + p->b2 * x[C] + 0.5 * (p->w1 * u[0] * u[0] + p->w2 * u[1] * u[1] + p->w3 * u[2] * u[2]);
}

INLINE void adjoint(const Parameters *p, const double *x, const double *u, const double *y, double *dy) {
    double per_head = 1 / (x[P] + x[S] + x[A] + x[C] + x[R]), force = (p->beta1 * x[A] + p->beta2 * x[C]) * per_head;
    double harm = p->rho * y[A] + (1 - p->rho) * y[C] - y[S];
    double contact = (1 - u[0]) * x[S] * per_head * harm, dilution = force * contact;
    dy[P] = p->gamma * (y[P] - y[S]) + p->mu * y[P] + dilution;
    dy[S] = p->mu * y[S] - (1 - u[0]) * force * harm + dilution;
    dy[A] = (p->theta + u[1]) * (y[A] - y[R]) + (p->d1 + p->mu) * y[A] + (1 - u[1]) * p->phi * (y[A] - y[C]) - p->b1
            + (dilution - p->beta1 * contact);
    dy[C] = (p->beta + u[2]) * (y[C] - y[R]) + (p->d2 + p->mu) * y[C] - p->b2 + (dilution - p->beta2 * contact);
    dy[R] = p->delta * (y[R] - y[S]) + p->mu * y[R] + dilution;
}

double forward(int64_t steps, const double *restrict times, const double (*restrict u)[CONTROLS],
               const Parameters *restrict p, double (*restrict states)[STATES], double (*restrict slopes)[STATES],
               double (*restrict costs)[2]) {
    double x[STATES], z[STATES], k1[STATES], k2[STATES], k3[STATES], k4[STATES], total = 0;
    EACH(i) x[i] = states[0][i];
    for (int64_t j = 0;; j += 2) {
        double cost = rhs(p, x, u[j], k1);
        EACH(i) states[j][i] = x[i], slopes[j][i] = k1[i];
        costs[j][0] = cost, costs[j][1] = total;
        if (j == 2 * steps) return total;
        double h = times[j + 2] - times[j], sixth = h * (1.0 / 6);
        EACH(i) z[i] = x[i] + 0.5 * h * k1[i];
        cost += 2 * rhs(p, z, u[j + 1], k2);
        EACH(i) z[i] = x[i] + 0.5 * h * k2[i];
        cost += 2 * rhs(p, z, u[j + 1], k3);
        EACH(i) z[i] = x[i] + h * k3[i];
        total += sixth * (cost + rhs(p, z, u[j + 2], k4));
        EACH(i) x[i] = x[i] + sixth * (k1[i] + 2 * (k2[i] + k3[i])) + sixth * k4[i];
    }
}

double backward(int64_t steps, const double *restrict times, const double (*restrict u)[CONTROLS],
                const Parameters *restrict p, const double (*restrict bounds)[CONTROLS], double cubic,
                double (*restrict x)[STATES], const double (*restrict slopes)[STATES],
                double (*restrict adjoints)[STATES], double (*restrict laws)[3][CONTROLS]) {
    double y[STATES] = {0}, z[STATES], k1[STATES], k2[STATES], k3[STATES], k4[STATES];
    adjoint(p, x[2 * steps], u[2 * steps], y, k1);
    EACH(i) adjoints[2 * steps][i] = y[i];
    for (int64_t j = 2 * steps; j > 0; j -= 2) {
        double h = times[j] - times[j - 2], sixth = h * (1.0 / 6), bend = cubic * h / 8;
        EACH(i) x[j - 1][i] = 0.5 * (x[j][i] + x[j - 2][i]) + bend * (slopes[j - 2][i] - slopes[j][i]);
        EACH(i) z[i] = y[i] - 0.5 * h * k1[i];
        adjoint(p, x[j - 1], u[j - 1], z, k2);
        EACH(i) z[i] = y[i] - 0.5 * h * k2[i];
        adjoint(p, x[j - 1], u[j - 1], z, k3);
        EACH(i) z[i] = y[i] - h * k3[i];
        adjoint(p, x[j - 2], u[j - 2], z, k4);
        EACH(i) z[i] = y[i] - sixth * (k1[i] + 2 * (k2[i] + k3[i])) - sixth * k4[i];
        adjoint(p, x[j - 2], u[j - 2], z, k4);
        EACH(i) {
            adjoints[j - 1][i] = 0.5 * (y[i] + z[i]) + bend * (k4[i] - k1[i]);
            adjoints[j - 2][i] = y[i] = z[i];
            k1[i] = k4[i];
        }
    }
    const double weight[] = {p->w1, p->w2, p->w3}, inverse[] = {1 / p->w1, 1 / p->w2, 1 / p->w3};
    for (int64_t j = 0; j <= 2 * steps; j++) {
        const double *s = x[j], *a = adjoints[j];
        double force = (p->beta1 * s[A] + p->beta2 * s[C]) / (s[P] + s[S] + s[A] + s[C] + s[R]);
        double gain[] = {s[S] * force * (p->rho * a[A] + (1 - p->rho) * a[C] - a[S]),
                         s[A] * (a[A] - a[R] + p->phi * (a[C] - a[A])), s[C] * (a[C] - a[R])};
        for (int i = 0; i < CONTROLS; i++) {
            double best = gain[i] * inverse[i];
            best = best < bounds[0][i] ? bounds[0][i] : best;
            laws[j][0][i] = best > bounds[1][i] ? bounds[1][i] : best;
            laws[j][1][i] = weight[i] * u[j][i] - gain[i];
            laws[j][2][i] = weight[i];
        }
    }
    return 0;
}

typedef double Forward(int64_t, void *, void *, void *, void *, void *, void *);
typedef double Backward(int64_t, void *, void *, void *, void *, double, void *, void *, void *, void *);

/* Runs either side's passes by their addresses, so that Python's call is not timed. */
void repeat(Forward *there, Backward *back, int64_t rounds, int64_t steps, void **t) {
    while (rounds--) {
        there(steps, t[0], t[1], t[2], t[4], t[5], t[6]);
        back(steps, t[0], t[1], t[2], t[3], 1.0, t[4], t[5], t[7], t[8]);
    }
}
