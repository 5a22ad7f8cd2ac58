/* CPU time of a 60 s fmi2DoStep with the exchange of values around it, in an FMU's own binary:
 *
 *   fmu_step LIBRARY TOKEN INPUT OUTPUT BASE SWING
 *
 * Before each step it sets the input to BASE, give or take SWING. It prints the microseconds of a step. */
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "fmi2FunctionTypes.h"

#define STEPS (30 * 1440)
#define FIND(name) name##TYPE *const name = (name##TYPE *)dlsym(library, #name)

int main(int count, char **arguments) {
  void *library = count == 7 ? dlopen(arguments[1], RTLD_NOW) : NULL;
  if (!library) return 1;
  FIND(fmi2Instantiate);
  FIND(fmi2SetupExperiment);
  FIND(fmi2EnterInitializationMode);
  FIND(fmi2ExitInitializationMode);
  FIND(fmi2SetReal);
  FIND(fmi2DoStep);
  FIND(fmi2GetReal);
  FIND(fmi2Reset);
  const fmi2ValueReference input = (fmi2ValueReference)atoi(arguments[3]), output = (fmi2ValueReference)atoi(arguments[4]);
  static double values[STEPS];
  for (int i = 0; i < STEPS; i++) values[i] = atof(arguments[5]) + atof(arguments[6]) * sin(i / 30.0);
  const fmi2CallbackFunctions callbacks = {0};
  fmi2Component c = fmi2Instantiate("x", fmi2CoSimulation, arguments[2], "", &callbacks, 0, 0);
  double least = INFINITY, value;
  for (int round = 0; round < 5; round++) {
    if (fmi2Reset(c) || fmi2SetupExperiment(c, 0, 0, 0, 0, 0) || fmi2EnterInitializationMode(c) || fmi2ExitInitializationMode(c))
      return 1;
    const clock_t start = clock();
    for (int i = 0; i < STEPS; i++)
      if (fmi2SetReal(c, &input, 1, &values[i]) || fmi2DoStep(c, 60.0 * i, 60, 1) || fmi2GetReal(c, &output, 1, &value)) return 1;
    least = fmin(least, (double)(clock() - start) / CLOCKS_PER_SEC);
  }
  printf("%f\n", least / STEPS * 1e6);
  return 0;
}
