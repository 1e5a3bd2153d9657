/* Input data, checksums and the clock for the C twins. polybench.id has the same data and checksums in Id,
   where indices start at 1. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* A kernel returns the checksum of its result.
   Inlining would lose `restrict` and the array shapes, which the vectorisers and Polly rely on. */
#define KERNEL __attribute__((noinline)) static double

static inline void *zeros(long count) { return calloc(count, sizeof(double)); }

static inline double dot(long n, const double x[n], const double y[n]) {
  double s = 0;
#pragma omp simd reduction(+ : s)
  for (long i = 0; i < n; i++) s += x[i] * y[i];
  return s;
}

static inline void add_multiple(long n, double y[restrict n], double factor, const double x[restrict n]) {
  for (long i = 0; i < n; i++) y[i] += factor * x[i];
}

static inline long scatter(long seed, long i, long j) { return (i * i + seed * i * j + 2 * j * j) % 1024; }

static inline double noise(long seed, long i, long j) { return scatter(seed, i, j) / 1024.0; }

static inline double *sample_vector(long seed, long n) {
  double *x = zeros(n);
  for (long i = 0; i < n; i++) x[i] = noise(seed, i + 1, 1);
  return x;
}

static inline void *sample_matrix(long seed, long n, long m) {
  double (*a)[m] = zeros(n * m);
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) a[i][j] = noise(seed, i + 1, j + 1);
  return a;
}

static inline void *sample_cube(long seed, long n, long m, long p) {
  double (*a)[m][p] = zeros(n * m * p);
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++)
      for (long k = 0; k < p; k++) a[i][j][k] = noise(seed, i + 1 + 5 * (j + 1), k + 1);
  return a;
}

static inline void *dominant_matrix(long seed, long n, long m) {
  double (*a)[m] = sample_matrix(seed, n, m);
  for (long i = 0; i < n && i < m; i++) a[i][i] += n;
  return a;
}

static inline double share(int place, double x) { return (1 + (place & 7)) * (fabs(x) + 0.5 * x); }

/* The checksum of one row, whose j-th element, counting from 1, has the place `base + step * j`. */
static inline double row_checksum(int base, int step, int n, const double x[n]) {
  double s = 0;
#pragma omp simd reduction(+ : s)
  for (int j = 0; j < n; j++) s += share(base + step * (j + 1), x[j]);
  return s;
}

static inline double vector_checksum(long n, const double x[n]) { return row_checksum(0, 1, n, x); }

static inline double matrix_checksum(long n, long m, double a[n][m]) {
  double s = 0;
#pragma omp parallel for reduction(+ : s)
  for (long i = 0; i < n; i++) s += row_checksum(i + 1, 3, m, a[i]);
  return s;
}

static inline double cube_checksum(long n, long m, long p, double a[n][m][p]) {
  double s = 0;
#pragma omp parallel for reduction(+ : s)
  for (long i = 0; i < n; i++)
    for (long j = 0; j < m; j++) s += row_checksum(i + 1 + 3 * (j + 1), 5, p, a[i][j]);
  return s;
}

static inline double integer_checksum(long n, long a[n][n]) {
  double s = 0;
#pragma omp parallel for reduction(+ : s)
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) s += share(i + 1 + 3 * (j + 1), a[i][j]);
  return s;
}

static inline double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* MEASURE(the call in C, IN_ID(the arguments of the Id program's `run`)) prints the checksum, and on standard
   error the seconds that the call took. An array argument of `run` is followed by its extents.
   With -DIDOPT it calls `run`, which idopt has exported as `kernel_run`, so both sides get the same input. */
#define MEASURE(in_c, in_id)                       \
  do {                                             \
    double checksum, start = now();                \
    COMPUTE(in_c, in_id);                          \
    fprintf(stderr, "%.9f\n", now() - start);      \
    printf("%.17g\n", checksum);                   \
  } while (0)

#ifdef IDOPT
#include "kernel.h"
#define IN_ID(...) kernel_run(__VA_ARGS__, &checksum, &error)
#define COMPUTE(in_c, in_id) \
  char *error;               \
  if (in_id != 0) fprintf(stderr, "%s\n", error), exit(1)
#else
#define COMPUTE(in_c, in_id) checksum = in_c
#endif
