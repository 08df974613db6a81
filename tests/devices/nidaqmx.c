/* Stands in for NI's driver library, with a USB-6009 behind it, so that the real nidaqmx package can run.
 *
 * The file named by STAND_IN_DAQ lists what is plugged in, a line each: NAME SERIAL STATE CHANGE.
 * nidaqmx_stand_in.py writes it and describes the states and the signal.
 */
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    OVERFLOW = -200279, TIMED_OUT = -200284, REMOVED = -88709, NO_DEVICE = -200220, NO_INPUT = -200170,
    BAD_VALUE = -200077, RESERVED = -50103, UNKNOWN_ATTRIBUTE = -200197, SMALL_ARRAY = -200229,
    DIFFERENTIAL = 10106, CONTINUOUS = 10123, MOST = 8,
};

typedef struct { char name[64], state[16]; unsigned serial; int change; } Device;

typedef struct {
    unsigned serial;
    int inputs[MOST], count, change, running, failure;
    double rate, true_rate;
    long long next, buffer;
} Task;

static int last_error, open_tasks;
static unsigned reserved_serial;

static int fail(int code) { return last_error = code; }

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static int plugged_in(Device *devices) {
    const char *path = getenv("STAND_IN_DAQ");
    FILE *file = path ? fopen(path, "r") : NULL;
    int count = 0;
    for (Device *d = devices; file && count < MOST; d++, count++)
        if (fscanf(file, "%63s %u %15s %d", d->name, &d->serial, d->state, &d->change) != 4) break;
    if (file) fclose(file);
    return count;
}

static int find(const char *name, unsigned serial, Device *found) {
    Device devices[MOST];
    for (int i = plugged_in(devices); i--;)
        if (name ? !strcmp(devices[i].name, name) : devices[i].serial == serial) return *found = devices[i], 1;
    return 0;
}

static int is(const Device *device, const char *state) { return !strcmp(device->state, state); }

/* Asked with no room, the driver says how much it needs. */
static int give_text(const char *text, char *out, unsigned size) {
    if (!size) return strlen(text) + 1;
    snprintf(out, size, "%s", text);
    return 0;
}

/* How many samples wait, or an error. An error stays until the task is started again. */
static long long waiting(Task *task) {
    Device device;
    if (!find(NULL, task->serial, &device)) task->failure = REMOVED;
    if (task->failure) return fail(task->failure);
    int is_new = device.change != task->change;
    long long count = (long long)(now() * task->true_rate) - task->next;
    if (!task->running || is(&device, "late") || (is_new && is(&device, "silent"))) return 0;
    if (count > task->buffer || (is_new && is(&device, "overflow"))) return fail(task->failure = OVERFLOW);
    return count;
}

static double volts(int input, long long sample) {
    long long count = input == 0 ? sample % 8000 : input == 1 ? sample / 8000 % 8000 : -100 * input - sample % 50;
    return input == 7 ? 10.4 : count * 20.0 / 16384;
}

#define REST(last, type, name) va_list rest; va_start(rest, last); type name = va_arg(rest, type)

int DAQmxGetSystemInfoAttribute(int attribute, void *out, ...) {
    if (attribute != 0x193B) return *(uint32_t *)out = attribute == 0x1272 ? 24 : 0, 0; /* the version */
    Device devices[MOST];
    char names[MOST * 66] = "";
    for (int i = 0, count = plugged_in(devices); i < count; i++)
        strcat(strcat(names, i ? ", " : ""), devices[i].name);
    REST(out, unsigned, size);
    va_end(rest);
    return give_text(names, out, size);
}

int DAQmxGetDeviceAttribute(const char *name, int attribute, void *out, ...) {
    Device device;
    if (!find(name, 0, &device)) return fail(NO_DEVICE);
    if (attribute == 0x632) return *(uint32_t *)out = device.serial, 0;
    REST(out, unsigned, size);
    va_end(rest);
    return attribute == 0x631 ? give_text("USB-6009", out, size) : fail(UNKNOWN_ATTRIBUTE);
}

int DAQmxCreateTask(const char *name, Task **task) { return open_tasks++, *task = calloc(1, sizeof(Task)), 0; }

int DAQmxGetTaskAttribute(Task *task, int attribute, void *out, ...) {
    REST(out, unsigned, size);
    va_end(rest);
    return attribute == 0x1276 ? give_text("task", out, size) : fail(UNKNOWN_ATTRIBUTE);
}

int DAQmxCreateAIVoltageChan(Task *task, const char *physical, const char *name, int terminals, double low,
                             double high, int units, const char *scale) {
    char device_name[64];
    int input;
    Device device;
    if (sscanf(physical, "%63[^/]/ai%d", device_name, &input) != 2 || input >= MOST) return fail(NO_INPUT);
    if (!find(device_name, 0, &device)) return fail(NO_DEVICE);
    if ((terminals == DIFFERENTIAL && input >= 4) || high > 20 || task->count == MOST) return fail(BAD_VALUE);
    task->serial = device.serial;
    task->inputs[task->count++] = input;
    return 0;
}

int DAQmxCfgSampClkTiming(Task *task, const char *source, double rate, int edge, int mode, uint64_t buffer) {
    Device device;
    if (mode != CONTINUOUS) return fail(BAD_VALUE);
    task->rate = find(NULL, task->serial, &device) && is(&device, "fixed-clock") ? 1613 : rate;
    task->buffer = buffer;
    return 0;
}

int DAQmxGetTimingAttribute(Task *task, int attribute, void *out, ...) {
    return attribute == 0x1344 ? (*(double *)out = task->rate, 0) : fail(UNKNOWN_ATTRIBUTE);
}

int DAQmxStartTask(Task *task) {
    Device device;
    if (!find(NULL, task->serial, &device)) return fail(REMOVED);
    if (reserved_serial == task->serial) return fail(RESERVED);
    reserved_serial = task->serial;
    task->true_rate = task->rate * (is(&device, "fast-clock") ? 1.1 : 1);
    task->change = device.change, task->running = 1, task->failure = 0, task->next = now() * task->true_rate;
    return 0;
}

int DAQmxStopTask(Task *task) {
    if (task->running) reserved_serial = 0;
    return task->running = 0;
}

int DAQmxClearTask(Task *task) {
    int failure = task->failure;
    DAQmxStopTask(task);
    free(task);
    open_tasks--;
    return failure == REMOVED ? fail(REMOVED) : 0;
}

int DAQmxGetReadAttribute(Task *task, int attribute, void *out, ...) {
    if (attribute != 0x217B && attribute != 0x1223) return fail(UNKNOWN_ATTRIBUTE);
    long long value = attribute == 0x217B ? task->count : waiting(task);
    return value < 0 ? value : (*(uint32_t *)out = value, 0);
}

int DAQmxReadAnalogF64(Task *task, int wanted, double timeout, int by_scan, double *out, unsigned size,
                       int *taken, void *reserved) {
    Device device;
    long long count;
    *taken = 0;
    if (size < (unsigned)wanted * task->count) return fail(SMALL_ARRAY);
    for (double end = now() + timeout; (count = waiting(task)) >= 0 && count < wanted && now() < end;)
        nanosleep(&(struct timespec){0, 5000000}, NULL);
    if (count < 0) return count;
    *taken = count < wanted ? count : wanted;
    if (find(NULL, task->serial, &device) && is(&device, "cut-short")) *taken /= 2;
    for (int row = 0; row < *taken; row++)
        for (int column = 0; column < task->count; column++)
            out[by_scan ? row * task->count + column : column * *taken + row] =
                volts(task->inputs[column], task->next + row);
    task->next += *taken;
    return *taken < wanted ? fail(TIMED_OUT) : 0;
}

int DAQmxGetExtendedErrorInfo(char *out, unsigned size) {
    snprintf(out, size, "The stand-in failed. More follows.\n\nTask Name: task\n\nStatus Code: %d", last_error);
    return 0;
}

int stand_in_open_tasks(void) { return open_tasks; }
