/* What the three versions of FMI share: one instance of the kernel, with its variables and its life cycle.
 *
 * A function that returns an int returns an FMI status. A call that fails logs why and changes nothing, so the
 * host may go on. Everything is static, and nothing global is mutable. */
#ifndef FMU_H
#define FMU_H

#include <stdarg.h>
#include <stdio.h>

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
