/* A rotating shallow-water atmosphere on a periodic staggered grid. Each field has a ghost border. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const double gravity = 9.81, coriolis = 0.02, dt = 0.05;
static long n;

typedef struct { double *height, *east, *north; } State;

#define AT(i, j) ((i) * (n + 2) + (j))

static double *field(void) { return calloc((n + 2) * (n + 2), sizeof(double)); }

static void wrap(double *x) {
  for (long i = 1; i <= n; i++) x[AT(i, 0)] = x[AT(i, n)], x[AT(i, n + 1)] = x[AT(i, 1)];
  memcpy(x, x + AT(n, 0), (n + 2) * sizeof *x);
  memcpy(x + AT(n + 1, 0), x + AT(1, 0), (n + 2) * sizeof *x);
}

/* to = from + step * tendency(at) */
static void advance(State from, State at, double step, State to, State work) {
  const double *h = at.height, *u = at.east, *v = at.north;
  double *flux_east = work.east, *flux_north = work.north, *head = work.height;
  const long row = n + 2;
  wrap(at.height), wrap(at.east), wrap(at.north);
#pragma omp parallel for
  for (long i = 1; i <= n; i++)
#pragma omp simd
    for (long p = AT(i, 1); p <= AT(i, n); p++) {
      flux_east[p] = 0.5 * (h[p] + h[p + 1]) * u[p];
      flux_north[p] = 0.5 * (h[p] + h[p + row]) * v[p];
      head[p] = gravity * h[p] + 0.25 * (u[p] * u[p] + u[p - 1] * u[p - 1] + v[p] * v[p] + v[p - row] * v[p - row]);
    }
  wrap(flux_east), wrap(flux_north), wrap(head);
#pragma omp parallel for
  for (long i = 1; i <= n; i++)
#pragma omp simd
    for (long p = AT(i, 1); p <= AT(i, n); p++) {
      to.height[p] = from.height[p] + step * (flux_east[p - 1] - flux_east[p] + flux_north[p - row] - flux_north[p]);
      to.east[p] = from.east[p] + step * (coriolis * 0.5 * (v[p] + v[p - row + 1]) + head[p] - head[p + 1]);
      to.north[p] = from.north[p] + step * (head[p] - head[p + row] - coriolis * 0.5 * (u[p] + u[p + row - 1]));
    }
}

int main(int argc, char **argv) {
  n = atol(argv[1]);
  long steps = atol(argv[2]);
  State now = {field(), field(), field()}, half = {field(), field(), field()}, work = {field(), field(), field()};
  double angle = 2 * M_PI / n, energy = 0;
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) {
      now.height[AT(i + 1, j + 1)] = 1 + 0.1 * sin(angle * i) * cos(2 * angle * j);
      now.east[AT(i + 1, j + 1)] = 0.05 * cos(angle * i);
    }
  while (steps--) {
    advance(now, now, 0.5 * dt, half, work);
    advance(now, half, dt, now, work);
  }
  for (long i = 1; i <= n; i++)
    for (long p = AT(i, 1); p <= AT(i, n); p++)
      energy += now.height[p] * (now.east[p] * now.east[p] + now.north[p] * now.north[p]);
  printf("%.17g\n", energy);
}
