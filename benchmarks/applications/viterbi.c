/* Decodes a batch of signals with a hidden Markov model, and sums their scores and their likeliest states. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SYMBOLS = 16 };

static double noise(long k) { return (k * k * 7919 + k * 104729) % 10007 / 10007.0; }

static long observed(long signal, long t) { return (signal * 31 + t * t + t / 3) % SYMBOLS; }

static double decode(long states, long frames, double (*restrict move)[states], double (*restrict emit)[states], long signal) {
  long(*restrict back)[states] = malloc(frames * sizeof *back), state = 0;
  double score[states], top[states];
  for (long s = 0; s < states; s++) score[s] = emit[observed(signal, 0)][s];
  for (long t = 1; t < frames; t++) {
    for (long s = 0; s < states; s++) top[s] = score[0] + move[0][s], back[t][s] = 0;
    for (long r = 1; r < states; r++)
#pragma omp simd
      for (long s = 0; s < states; s++) {
        double value = score[r] + move[r][s];
        back[t][s] = value > top[s] ? r : back[t][s];
        top[s] = value > top[s] ? value : top[s];
      }
    for (long s = 0; s < states; s++) score[s] = top[s] + emit[observed(signal, t)][s];
  }
  for (long s = 1; s < states; s++)
    if (score[s] > score[state]) state = s;
  double likelihood = score[state];
  long visited = state;
  for (long t = frames - 1; t >= 1; t--) visited += state = back[t][state];
  free(back);
  return likelihood + visited;
}

int main(int argc, char **argv) {
  long states = atol(argv[1]), frames = atol(argv[2]), signals = atol(argv[3]);
  double (*move)[states] = malloc(states * sizeof *move), (*emit)[states] = malloc(SYMBOLS * sizeof *emit), total = 0;
  for (long s = 0; s < states; s++) {
    for (long r = 0; r < states; r++) move[r][s] = -0.125 * floor(64 * noise(r * states + s));
    for (long o = 0; o < SYMBOLS; o++) emit[o][s] = -0.125 * floor(64 * noise(5000 + o * states + s));
  }
#pragma omp parallel for reduction(+ : total)
  for (long signal = 1; signal <= signals; signal++) total += decode(states, frames, move, emit, signal);
  printf("%.17g\n", total);
}
