/* What the three versions of FMI share: one instance of the kernel, with its variables and its life cycle.
 *
 * A function that returns an int returns an FMI status. A call that fails logs why and changes nothing, so the
 * host may go on. Nothing global is mutable. */
#ifndef FMU_H
#define FMU_H

#include <stdarg.h>
#include <stdio.h>

/* FMU_CORE marks the calls that reach the kernel, and FMU_LAYER the one that comes back. Helioform compiles the
 * core apart, once for all versions. A version's layer then only refers to it, as C99's `inline` allows. */
#if defined(FMU_ONLY_CORE)
#define FMU_CORE
#define FMU_LAYER
#elif defined(FMU_ONLY_LAYER)
#pragma clang diagnostic ignored "-Wstatic-in-inline"
#define FMU_CORE inline __attribute__((noinline))
#define FMU_LAYER
#else
#define FMU_CORE static inline
#define FMU_LAYER static
#endif

#include "core.h"

#include "fmu_types.h"

#include "fmu_tables.h"

#include "fmu_instance.h"

#include "fmu_weather.h"

#include "fmu_solve.h"

#include "fmu_variables.h"

#include "fmu_step.h"

#include "fmu_exchange.h"

#include "fmu_derivative.h"

#include "fmu_serial.h"

#endif
