/* Steps the rod of rod.id from C. */
#include <stdio.h>
#include <stdlib.h>

#include "rod.h"

int main(void) {
  double rod[] = {0, 0, 8, 0, 0}, *next;
  int64_t length;
  char *error;
  if (rod_step(0.25, rod, 5, &next, &length, &error) != 0) {
    fprintf(stderr, "%s\n", error);
    return 1;
  }
  for (int64_t i = 0; i < length; i++) printf("%g%c", next[i], i + 1 < length ? ' ' : '\n');
  free(next);

  /* An error comes back as a status and a message, and the process goes on. */
  int64_t place;
  double temperature;
  int status = rod_hottest(rod, 0, &place, &temperature, &error);
  printf("status %d: %s\n", status, error);
  free(error);
  return 0;
}
