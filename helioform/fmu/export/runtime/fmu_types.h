/* The rows of the generated tables. */

enum { FMU_OK, FMU_WARNING, FMU_DISCARD, FMU_ERROR }; /* as in every version of FMI */

/* What a variable's `index` points into. Python's `Source` has the same names. */
enum {
  FMU_TIME,
  FMU_PARAMETER, /* the given values */
  FMU_INPUT,     /* the given values */
  FMU_DERIVED,   /* model_inner */
  FMU_INNER,     /* model_inner */
  FMU_POINT,     /* the kernel's outputs */
  FMU_RATE,      /* model_rates: the states' derivatives, and the mean outputs at the instant */
  FMU_MEAN,      /* the means over the last step */
  FMU_INTEGRAL,  /* their integrals since the start */
  FMU_RATIO,     /* the variables: `index` over `other` */
  FMU_INDICATOR  /* the conditions of the `when`s */
};

typedef struct {
  const char *name;
  int source, index;
  int other;            /* for a given value, where model_inner has the one in use, or -1 */
  int state;            /* its place among the continuous states, or -1 */
  int tangent;          /* its row in the tangent routines, or -1 */
  double scale, offset; /* SI = the host's number * scale + offset */
  double min, max;      /* in SI */
} fmu_variable;

/* A parameter or an input of the FMU. */
typedef struct {
  double start;      /* in the host's unit */
  double undershoot; /* how far below its minimum it may go and count as that */
  int is_optional;   /* whether `start` means that the host does not supply it */
  int variable;
} fmu_given;

/* A parameter or an input of the kernel: the host's value, or else the weather's, or else the fallback. */
typedef struct {
  int given, weather; /* or -1 */
  double fallback;    /* NaN stands for a default that is an expression */
  int inner;          /* where model_inner has the value in use */
} fmu_slot;

/* A `when`, a requirement or an expectation, as the log tells of it. */
typedef struct {
  const char *what, *shown, *unit, *where;
  int first; /* the first expectation on the same line: the cells of an array warn once */
} fmu_check;
