#include "../common/polybench.h"

static inline long max(long a, long b) { return a > b ? a : b; }

/* The cells of a diagonal are independent. A transposed copy lets the inner loop read along rows. */
KERNEL nussinov(long n, long base[restrict n], long t[restrict n][n], long transposed[restrict n][n]) {
  for (long span = 1; span < n; span++)
#pragma omp parallel for
    for (long i = 0; i < n - span; i++) {
      long j = i + span, pair = (span > 1) & (base[i] + base[j] == 3);
      long best = max(max(t[i][j - 1], t[i + 1][j]), t[i + 1][j - 1] + pair);
      for (long k = i + 1; k < j; k++) best = max(best, t[i][k] + transposed[j][k + 1]);
      t[i][j] = transposed[j][i] = best;
    }
  return integer_checksum(n, t);
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  long *base = malloc(sizeof(long[n]));
  for (long i = 0; i < n; i++) base[i] = scatter(3, i + 1, 1) / 8 % 4;
  MEASURE(nussinov(n, base, zeros(n * n), zeros(n * n)), IN_ID(n, base, n));
}
