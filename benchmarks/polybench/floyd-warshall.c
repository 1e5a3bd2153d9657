#include "../common/polybench.h"

static inline long min(long a, long b) { return a < b ? a : b; }

KERNEL shortest_paths(long n, long d[restrict n][n]) {
  for (long k = 0; k < n; k++)
#pragma omp parallel for
    for (long i = 0; i < n; i++) {
      if (i == k) continue; /* Row k does not change, and the other threads are reading it. */
      long to_k = d[i][k];
#pragma omp simd
      for (long j = 0; j < n; j++) d[i][j] = min(d[i][j], to_k + d[k][j]);
    }
  return integer_checksum(n, d);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  long (*d)[n] = malloc(sizeof(long[n][n]));
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) d[i][j] = 1 + scatter(3, i + 1, j + 1);
  MEASURE(shortest_paths(n, d), IN_ID(n, d[0], n, n));
}
