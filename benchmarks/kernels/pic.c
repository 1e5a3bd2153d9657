/* Particles updated in place, every mesh allocated once, and one OpenMP pragma for each large loop. */
#include <stdio.h>
#include <stdlib.h>

#define DT 0.2
#define CYCLES 2
#define AT(mesh, i, j) mesh[(i) * n + (j)]

/* Sets each point of `out` to `value`, which may use i, j and their periodic neighbours. */
#define EACH_POINT(out, value) \
  _Pragma("omp parallel for if (n >= 128)") for (long i = 0; i < n; i++) { \
    long up = i == 0 ? n - 1 : i - 1, down = i == n - 1 ? 0 : i + 1; \
    { long j = 0, left = n - 1, right = 1; AT(out, i, j) = value; } \
    for (long j = 1; j < n - 1; j++) { long left = j - 1, right = j + 1; AT(out, i, j) = value; } \
    { long j = n - 1, left = n - 2, right = 0; AT(out, i, j) = value; } \
  }
#define CROSS(u) (AT(u, up, j) + AT(u, down, j) + AT(u, i, left) + AT(u, i, right))

struct level { long n; double *phi, *rho, *spare; };

static void relax(long n, double *restrict out, const double *rho, const double *phi) {
  EACH_POINT(out, 0.2 * (AT(phi, i, j) + CROSS(phi) + AT(rho, i, j)))
}

static void v_cycle(const struct level *level) {
  long n = level->n, half = n / 2;
  double *restrict phi = level->phi, *restrict rho = level->rho, *restrict spare = level->spare;
  relax(n, spare, rho, phi);
  relax(n, phi, rho, spare);
  if (n <= 4) return;
  EACH_POINT(spare, AT(rho, i, j) + CROSS(phi) - 4 * AT(phi, i, j))
  double *restrict coarse = level[1].rho, *error = level[1].phi;
  for (long i = 0; i < half; i++)
    for (long j = 0; j < half; j++) {
      coarse[i * half + j] = AT(spare, 2 * i, 2 * j) + AT(spare, 2 * i, 2 * j + 1) +
                             AT(spare, 2 * i + 1, 2 * j) + AT(spare, 2 * i + 1, 2 * j + 1);
      error[i * half + j] = 0;
    }
  v_cycle(level + 1);
#pragma omp parallel for if (n >= 128)
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) AT(phi, i, j) += error[i / 2 * half + j / 2];
  relax(n, spare, rho, phi);
  relax(n, phi, rho, spare);
}

struct cell { long first, second; double past; };

static struct cell cell(long n, double x) {
  long i = (long)x;
  return (struct cell){i, i == n - 1 ? 0 : i + 1, x - i};
}

static double interpolate(long n, const double *e, struct cell r, struct cell c) {
  return (1 - r.past) * ((1 - c.past) * AT(e, r.first, c.first) + c.past * AT(e, r.first, c.second)) +
         r.past * ((1 - c.past) * AT(e, r.second, c.first) + c.past * AT(e, r.second, c.second));
}

static double wrap(long n, double x) { return x < 0 ? x + n : x >= n ? x - n : x; }

static double uniform(long *seed) {
  *seed = (*seed * 1103515245 + 12345) % 2147483648;
  return *seed / 2147483648.0;
}

static double *zeros(long count) { return calloc(count, sizeof(double)); }

int main(int argc, char **argv) {
  long n = atol(argv[1]), count = atol(argv[2]), steps = atol(argv[3]), seed = 1;
  struct level levels[64];
  for (long m = n, k = 0; m >= 1; m /= 2, k++) levels[k] = (struct level){m, zeros(m * m), zeros(m * m), zeros(m * m)};
  double *phi = levels[0].phi, *rho = levels[0].rho, *ex = zeros(n * n), *ey = zeros(n * n);
  double *x = zeros(count), *y = zeros(count), *u = zeros(count), *v = zeros(count);
  for (long p = 0; p < count; p++) {
    x[p] = n * uniform(&seed);
    y[p] = n * uniform(&seed);
    u[p] = uniform(&seed) - 0.5;
    v[p] = uniform(&seed) - 0.5;
  }
  double q = (double)(n * n) / count;
  for (long t = 0; t < steps; t++) {
    for (long k = 0; k < n * n; k++) rho[k] = -1;
    for (long p = 0; p < count; p++) {
      struct cell r = cell(n, x[p]), c = cell(n, y[p]);
      AT(rho, r.first, c.first) += q * (1 - r.past) * (1 - c.past);
      AT(rho, r.first, c.second) += q * (1 - r.past) * c.past;
      AT(rho, r.second, c.first) += q * r.past * (1 - c.past);
      AT(rho, r.second, c.second) += q * r.past * c.past;
    }
    for (long k = 0; k < CYCLES; k++) v_cycle(levels);
    EACH_POINT(ex, 0.5 * (AT(phi, up, j) - AT(phi, down, j)))
    EACH_POINT(ey, 0.5 * (AT(phi, i, left) - AT(phi, i, right)))
#pragma omp parallel for
    for (long p = 0; p < count; p++) {
      struct cell r = cell(n, x[p]), c = cell(n, y[p]);
      u[p] += DT * interpolate(n, ex, r, c);
      v[p] += DT * interpolate(n, ey, r, c);
      x[p] = wrap(n, x[p] + DT * u[p]);
      y[p] = wrap(n, y[p] + DT * v[p]);
    }
  }
  double energy = 0;
  for (long p = 0; p < count; p++) energy += 0.5 * (u[p] * u[p] + v[p] * v[p]);
  printf("%.17g\n", energy);
}
