/* The Functional Mock-up Interface, for co-simulation and, where the model has no state, for model exchange.
 * Before it come FMI (2 or 3), TOKEN, STARTS and the model. It spells out the standard's plain types, so it
 * needs none of its headers. Value references count the parameters, any inputs, the outputs, `outside` and the time. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#define PASTED(one, other) one##other
#define JOINED(one, other) PASTED(one, other)
#if FMI == 2 && defined(FMI2_FUNCTION_PREFIX)
#define NAMED(name) JOINED(FMI2_FUNCTION_PREFIX, fmi2##name)
#elif FMI == 3 && defined(FMI3_OVERRIDE_FUNCTION_PREFIX) && defined(FMI3_ACTUAL_FUNCTION_PREFIX)
#define NAMED(name) JOINED(FMI3_ACTUAL_FUNCTION_PREFIX, fmi3##name)
#elif FMI == 3 && !defined(FMI3_OVERRIDE_FUNCTION_PREFIX) && defined(FMI3_FUNCTION_PREFIX)
#define NAMED(name) JOINED(FMI3_FUNCTION_PREFIX, fmi3##name)
#else
#define NAMED(name) JOINED(JOINED(fmi, FMI), name)
#endif
#if defined(_WIN32) || defined(__CYGWIN__)
#define EXPORTED __declspec(dllexport)
#elif defined(__GNUC__)
#define EXPORTED __attribute__((visibility("default")))
#else
#define EXPORTED
#endif

enum { FMI_OK = 0, FMI_DISCARD = 2, FMI_ERROR = 3 };
#ifndef GHMAPS_HAS_STATE
enum { INPUTS = 0, STATES = 1 };
#endif
enum { SETTABLE = PARAMETERS + INPUTS, OUTSIDE = SETTABLE + OUTPUTS, TIME, VARIABLES };

#if FMI == 2
typedef void logger(void *environment, const char *instance, int status, const char *category, const char *format, ...);
#else
typedef void logger(void *environment, int status, const char *category, const char *message);
#endif

struct importer {
    logger *log;
    void *environment;
    const char *name; /* of the instance */
};

/* All that is saved and restored. */
struct memory {
    char token[sizeof TOKEN];
    double values[VARIABLES], state[STATES];
    char is_current, has_stepped, has_new_inputs;
};

struct instance {
    struct memory now;
    struct importer importer;
    char name[];
};

/* Errors are logged even where debug logging is off. FMI 2 takes a message as a format, so none holds % or #. */
static int refused(const struct importer *importer, const char *message)
{
#if FMI == 2
    if (importer->log) importer->log(importer->environment, importer->name, FMI_ERROR, "logStatusError", message);
#else
    if (importer->log) importer->log(importer->environment, FMI_ERROR, "logStatusError", message);
#endif
    return FMI_ERROR;
}

static int refused_reference(const struct instance *instance, unsigned reference, const char *wanted)
{
    char message[80];
    snprintf(message, sizeof message, "The value reference %u names no %s.", reference, wanted);
    return refused(&instance->importer, message);
}

/* These read none of their further arguments. */
#define ANSWERS(name, status) EXPORTED int NAMED(name)(struct instance *instance) { (void)instance; return status; }
#define NOTHING_TO_DO(name) ANSWERS(name, FMI_OK)
#define UNSUPPORTED(name) ANSWERS(name, refused(&instance->importer, "This FMU does not support " #name "."))
#define NO_ACCESS(name, wanted) \
    EXPORTED int NAMED(name)(struct instance *instance, const unsigned *references, size_t count) \
    { return count ? refused_reference(instance, *references, wanted) : FMI_OK; }
#define NO_VARIABLES(type) NO_ACCESS(Get##type, #type " variable") NO_ACCESS(Set##type, #type " variable")

EXPORTED int NAMED(Reset)(struct instance *instance)
{
    static const struct memory first = {TOKEN, {STARTS}, {0}, 0, 0, 0};
    memcpy(&instance->now, &first, sizeof first);
    return FMI_OK;
}

static struct instance *instantiated(const char *name, const char *token, logger *log, void *environment)
{
    const struct importer importer = {log, environment, name ? name : ""};
    struct instance *instance = NULL;
    if (!token || strcmp(token, TOKEN)) {
        refused(&importer, "The GUID or token is not this FMU's; its binary and modelDescription.xml do not match.");
    } else if (!(instance = malloc(sizeof *instance + strlen(importer.name) + 1))) {
        refused(&importer, "There is no memory for an instance.");
    } else {
        instance->importer = importer;
        instance->importer.name = strcpy(instance->name, importer.name);
        NAMED(Reset)(instance);
    }
    return instance;
}

#ifdef GHMAPS_HAS_STATE

/* Until the first step, the start follows the parameters and the inputs. A filter takes each step's inputs once,
 * so a look at its outputs works on a copy. */
static int moved(struct instance *instance, double step, bool is_kept)
{
    struct memory *now = &instance->now;
    const double *inputs = now->values + PARAMETERS;
    double state[STATES];
    int status = 0;
    memcpy(state, now->state, sizeof state);
    if (!now->has_stepped) status = GHMAPS_START(now->values, inputs, state);
#if GHMAPS_IS_FILTER
    if (!status && (is_kept || now->has_new_inputs)) status = GHMAPS_MEASURE(now->values, inputs, state);
#endif
    if (!status) status = GHMAPS_STEP(now->values, inputs, step, state, now->values + SETTABLE);
    if (status < 0) return refused(&instance->importer, "A parameter, an input or the step is not a valid number.");
    now->values[OUTSIDE] = status;
    now->is_current = true;
    if (is_kept) {
        memcpy(now->state, state, sizeof state);
        now->has_stepped = true, now->has_new_inputs = false;
    }
    return FMI_OK;
}

static int made_current(struct instance *instance) { return moved(instance, 0, false); }
static int stepped(struct instance *instance, double step) { return moved(instance, step, true); }

#if FMI == 2
#define OF_STATE(verb, ending) NAMED(verb##FMUstate##ending)
#define DESERIALIZE NAMED(DeSerializeFMUstate)
#else
#define OF_STATE(verb, ending) NAMED(verb##FMUState##ending)
#define DESERIALIZE NAMED(DeserializeFMUState)
#endif

static int saved(struct instance *instance, const void *memory, void **state)
{
    if (!*state && !(*state = malloc(sizeof(struct memory)))) return refused(&instance->importer, "There is no memory for a state.");
    memcpy(*state, memory, sizeof(struct memory));
    return FMI_OK;
}

EXPORTED int OF_STATE(Get, )(struct instance *instance, void **state) { return saved(instance, &instance->now, state); }

EXPORTED int OF_STATE(Set, )(struct instance *instance, void *state)
{
    if (!state) return refused(&instance->importer, "The state is null.");
    memcpy(&instance->now, state, sizeof instance->now);
    return FMI_OK;
}

EXPORTED int OF_STATE(Free, )(void *instance, void **state)
{
    (void)instance;
    if (state) free(*state), *state = NULL;
    return FMI_OK;
}

EXPORTED int OF_STATE(Serialized, Size)(void *instance, void *state, size_t *size)
{
    (void)instance, (void)state;
    *size = sizeof(struct memory);
    return FMI_OK;
}

EXPORTED int OF_STATE(Serialize, )(struct instance *instance, void *state, char *bytes, size_t size)
{
    if (!state || size < sizeof(struct memory)) return refused(&instance->importer, "The state is null, or has too little room.");
    memcpy(bytes, state, sizeof(struct memory));
    return FMI_OK;
}

EXPORTED int DESERIALIZE(struct instance *instance, const char *bytes, size_t size, void **state)
{
    if (size != sizeof(struct memory) || memcmp(bytes, TOKEN, sizeof TOKEN))
        return refused(&instance->importer, "These bytes are not a state of this FMU.");
    *state = NULL;
    return saved(instance, bytes, state);
}

#else

static int made_current(struct instance *instance)
{
    instance->now.values[OUTSIDE] = GHMAPS_PREDICT(instance->now.values, instance->now.values + SETTABLE);
    instance->now.is_current = true;
    return FMI_OK;
}

static int stepped(struct instance *instance, double step)
{
    (void)instance, (void)step;
    return FMI_OK;
}

#if FMI == 2
UNSUPPORTED(GetFMUstate) UNSUPPORTED(SetFMUstate) UNSUPPORTED(FreeFMUstate) UNSUPPORTED(SerializedFMUstateSize)
UNSUPPORTED(SerializeFMUstate) UNSUPPORTED(DeSerializeFMUstate)
#else
UNSUPPORTED(GetFMUState) UNSUPPORTED(SetFMUState) UNSUPPORTED(FreeFMUState) UNSUPPORTED(SerializedFMUStateSize)
UNSUPPORTED(SerializeFMUState) UNSUPPORTED(DeserializeFMUState)
#endif

#endif

static int get_values(struct instance *instance, const unsigned *references, size_t count, double *values)
{
    if (!instance->now.is_current && made_current(instance)) return FMI_ERROR;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES) return refused_reference(instance, references[i], "variable");
        values[i] = instance->now.values[references[i]];
    }
    return FMI_OK;
}

static int set_values(struct instance *instance, const unsigned *references, size_t count, const double *values)
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= SETTABLE) return refused_reference(instance, references[i], "input");
        instance->now.is_current &= !INPUTS && instance->now.values[references[i]] == values[i];
        instance->now.has_new_inputs |= references[i] >= PARAMETERS;
        instance->now.values[references[i]] = values[i];
    }
    return FMI_OK;
}

EXPORTED const char *NAMED(GetVersion)(void) { return FMI == 2 ? "2.0" : "3.0"; }
EXPORTED void NAMED(FreeInstance)(void *instance) { free(instance); }
EXPORTED int NAMED(SetTime)(struct instance *instance, double time)
{
    instance->now.values[TIME] = time;
    return FMI_OK;
}

NOTHING_TO_DO(SetDebugLogging) NOTHING_TO_DO(ExitInitializationMode) NOTHING_TO_DO(Terminate)
NOTHING_TO_DO(EnterEventMode) NOTHING_TO_DO(EnterContinuousTimeMode) NOTHING_TO_DO(SetContinuousStates)
NOTHING_TO_DO(GetEventIndicators) NOTHING_TO_DO(GetContinuousStates) NOTHING_TO_DO(GetNominalsOfContinuousStates)
UNSUPPORTED(GetDirectionalDerivative)
NO_VARIABLES(Boolean) NO_VARIABLES(String)

#if FMI == 2

EXPORTED const char *NAMED(GetTypesPlatform)(void) { return "default"; }

struct callbacks {
    logger *log;
    void (*unused[3])(void);
    void *environment;
};

EXPORTED void *NAMED(Instantiate)(const char *name, int type, const char *token, const char *resources,
                                  const struct callbacks *callbacks)
{
    (void)type, (void)resources;
    return instantiated(name, token, callbacks ? callbacks->log : NULL, callbacks ? callbacks->environment : NULL);
}

EXPORTED int NAMED(SetupExperiment)(struct instance *instance, int has_tolerance, double tolerance, double start)
{
    (void)has_tolerance, (void)tolerance;
    return NAMED(SetTime)(instance, start);
}

EXPORTED int NAMED(DoStep)(struct instance *instance, double time, double step)
{
    return stepped(instance, step) ? FMI_ERROR : NAMED(SetTime)(instance, time + step);
}

EXPORTED int NAMED(GetReal)(struct instance *instance, const unsigned *references, size_t count, double *values)
{
    return get_values(instance, references, count, values);
}

EXPORTED int NAMED(SetReal)(struct instance *instance, const unsigned *references, size_t count, const double *values)
{
    return set_values(instance, references, count, values);
}

EXPORTED int NAMED(NewDiscreteStates)(void *instance, int *events)
{
    (void)instance;
    FOR(i, 5) events[i] = 0;
    return FMI_OK;
}

EXPORTED int NAMED(CompletedIntegratorStep)(void *instance, int is_final, int *has_event, int *has_ended)
{
    (void)instance, (void)is_final;
    *has_event = *has_ended = 0;
    return FMI_OK;
}

NOTHING_TO_DO(EnterInitializationMode) NOTHING_TO_DO(GetDerivatives)
ANSWERS(GetStatus, FMI_DISCARD) ANSWERS(GetRealStatus, FMI_DISCARD) ANSWERS(GetIntegerStatus, FMI_DISCARD)
ANSWERS(GetBooleanStatus, FMI_DISCARD) ANSWERS(GetStringStatus, FMI_DISCARD)
UNSUPPORTED(SetRealInputDerivatives) UNSUPPORTED(GetRealOutputDerivatives) UNSUPPORTED(CancelStep)
NO_VARIABLES(Integer)

#else

EXPORTED void *NAMED(InstantiateModelExchange)(const char *name, const char *token, const char *resources,
                                               bool is_visible, bool debugs, void *environment, logger *log)
{
    (void)resources, (void)is_visible, (void)debugs;
    return instantiated(name, token, log, environment);
}

EXPORTED void *NAMED(InstantiateCoSimulation)(const char *name, const char *token, const char *resources,
                                              bool is_visible, bool debugs, bool has_events, bool may_return_early,
                                              const unsigned *references, size_t count, void *environment, logger *log)
{
    (void)has_events, (void)may_return_early, (void)references, (void)count;
    return NAMED(InstantiateModelExchange)(name, token, resources, is_visible, debugs, environment, log);
}

EXPORTED void *NAMED(InstantiateScheduledExecution)(const char *name, const char *token, const char *resources,
                                                    bool is_visible, bool debugs, void *environment, logger *log)
{
    const struct importer importer = {log, environment, name};
    (void)token, (void)resources, (void)is_visible, (void)debugs;
    refused(&importer, "This FMU does not support scheduled execution.");
    return NULL;
}

#define UNEQUAL_COUNTS refused(&instance->importer, "Each variable is a scalar, so each reference takes one value.")

EXPORTED int NAMED(EnterInitializationMode)(struct instance *instance, bool has_tolerance, double tolerance, double start)
{
    (void)has_tolerance, (void)tolerance;
    return NAMED(SetTime)(instance, start);
}

EXPORTED int NAMED(GetFloat64)(struct instance *instance, const unsigned *references, size_t count, double *values, size_t room)
{
    return room == count ? get_values(instance, references, count, values) : UNEQUAL_COUNTS;
}

EXPORTED int NAMED(SetFloat64)(struct instance *instance, const unsigned *references, size_t count, const double *values, size_t given)
{
    return given == count ? set_values(instance, references, count, values) : UNEQUAL_COUNTS;
}

EXPORTED int NAMED(DoStep)(struct instance *instance, double time, double step, bool is_final, bool *has_event,
                           bool *has_ended, bool *is_early, double *reached)
{
    (void)is_final;
    *has_event = *has_ended = *is_early = false;
    *reached = time;
    return stepped(instance, step) ? FMI_ERROR : NAMED(SetTime)(instance, *reached = time + step);
}

EXPORTED int NAMED(UpdateDiscreteStates)(void *instance, bool *goes_on, bool *has_ended, bool *has_new_nominals,
                                         bool *has_new_states, bool *has_next, double *next)
{
    (void)instance;
    *goes_on = *has_ended = *has_new_nominals = *has_new_states = *has_next = false;
    *next = 0;
    return FMI_OK;
}

EXPORTED int NAMED(CompletedIntegratorStep)(void *instance, bool is_final, bool *has_event, bool *has_ended)
{
    (void)instance, (void)is_final;
    *has_event = *has_ended = false;
    return FMI_OK;
}

#define NONE_OF(name) EXPORTED int NAMED(GetNumberOf##name)(void *instance, size_t *count) { (void)instance; *count = 0; return FMI_OK; }
NONE_OF(EventIndicators) NONE_OF(ContinuousStates)
NOTHING_TO_DO(GetContinuousStateDerivatives) NOTHING_TO_DO(EnterStepMode)
UNSUPPORTED(GetNumberOfVariableDependencies) UNSUPPORTED(GetVariableDependencies)
UNSUPPORTED(GetAdjointDerivative) UNSUPPORTED(EnterConfigurationMode)
UNSUPPORTED(ExitConfigurationMode) UNSUPPORTED(GetIntervalDecimal) UNSUPPORTED(GetIntervalFraction)
UNSUPPORTED(GetShiftDecimal) UNSUPPORTED(GetShiftFraction) UNSUPPORTED(SetIntervalDecimal)
UNSUPPORTED(SetIntervalFraction) UNSUPPORTED(SetShiftDecimal) UNSUPPORTED(SetShiftFraction)
UNSUPPORTED(EvaluateDiscreteStates) UNSUPPORTED(GetOutputDerivatives) UNSUPPORTED(ActivateModelPartition)
NO_VARIABLES(Float32) NO_VARIABLES(Int8) NO_VARIABLES(UInt8) NO_VARIABLES(Int16) NO_VARIABLES(UInt16)
NO_VARIABLES(Int32) NO_VARIABLES(UInt32) NO_VARIABLES(Int64) NO_VARIABLES(UInt64) NO_VARIABLES(Binary) NO_VARIABLES(Clock)

#endif
