#include "../common/polybench.h"

static inline long max(long a, long b) { return a > b ? a : b; }

KERNEL nussinov(long n, long base[restrict n], long t[restrict n][n]) {
  for (long i = n - 1; i >= 0; i--)
    for (long j = i + 1; j < n; j++) {
      long pair = (i < j - 1) & (base[i] + base[j] == 3);
      long best = max(max(t[i][j - 1], t[i + 1][j]), t[i + 1][j - 1] + pair);
      for (long k = i + 1; k < j; k++) best = max(best, t[i][k] + t[k + 1][j]);
      t[i][j] = best;
    }
}

int main(int argc, char **argv) {
  long n = atol(argv[1]);
  long *base = malloc(sizeof(long[n])), (*t)[n] = calloc(n, sizeof(long[n]));
  for (long i = 0; i < n; i++) base[i] = scatter(3, i + 1, 1) / 8 % 4;
  nussinov(n, base, t);
  report(integer_checksum(n, t));
}
