/* A host of FMI 2 for other platforms:
 *
 *   load_and_step LIBRARY TOKEN REFERENCE STATE_IN STATE_OUT
 *
 * It takes up the state in one file, makes 100 steps of 60 s, prints a variable after each, and saves the state. */
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
#include <windows.h>
#define OPEN(path) LoadLibraryA(path)
#define FIND(library, name) (void (*)(void)) GetProcAddress(library, name)
#else
#include <dlfcn.h>
#define OPEN(path) dlopen(path, RTLD_NOW)
#define FIND dlsym
#endif

#define CALL(name, ...) ((name##TYPE *)FIND(library, #name))(__VA_ARGS__)
#define MUST(name, ...) \
  if (CALL(name, __VA_ARGS__) != fmi2OK) return puts(#name " failed"), 1

int main(int count, char **arguments) {
  static char bytes[1 << 16];
  void *library = count == 6 ? OPEN(arguments[1]) : NULL;
  if (!library) return puts("The library did not load"), 1;
  const fmi2CallbackFunctions callbacks = {0};
  const fmi2ValueReference clock = 1, shown = (fmi2ValueReference)atoi(arguments[3]);
  fmi2Component c = CALL(fmi2Instantiate, "x", fmi2CoSimulation, arguments[2], "", &callbacks, 0, 0);
  fmi2FMUstate state = NULL;
  FILE *file = fopen(arguments[4], "rb");
  const size_t size = fread(bytes, 1, sizeof bytes, file);
  fclose(file);
  MUST(fmi2DeSerializeFMUstate, c, bytes, size, &state);
  MUST(fmi2SetFMUstate, c, state);
  for (int i = 0; i < 100; i++) {
    double time, value;
    MUST(fmi2GetReal, c, &clock, 1, &time);
    MUST(fmi2DoStep, c, time, 60, 1);
    MUST(fmi2GetReal, c, &shown, 1, &value);
    printf("%.17g\n", value);
  }
  MUST(fmi2GetFMUstate, c, &state);
  MUST(fmi2SerializeFMUstate, c, state, bytes, size);
  file = fopen(arguments[5], "wb");
  fwrite(bytes, 1, size, file);
  return fclose(file);
}
