/* Two kinds of record that firmware in C can print for `kneefit trend`: a log, and sweeps.
 *
 *     cc -o from_c from_c.c -lm
 *     ./from_c log > log.csv
 *     ./from_c sweeps > sweeps.csv
 *
 * Copy the first half into your firmware. The second half stands in for your hardware, so that
 * this runs on a computer.
 */

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

typedef struct {
    float volts, amps; /* at the panel; the current is positive when it delivers power */
} reading;

/* Your firmware provides these three. */
static reading read_panel(void);     /* volts and amps, averaged over the same few milliseconds */
static void hold_volts(float volts); /* ramp there within your limits, and wait until settled */
static void stop_stage(void);        /* turn the gate off, and wait until the voltage rests */

static void print_row(time_t now, reading point)
{
    char stamp[24];
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", gmtime(&now));
    printf("%s,%.3f,%.4f\n", stamp, point.volts, point.amps);
}

/* Call this every minute or so, by night too. It leaves the converter alone. */
static void log_reading(time_t now)
{
    print_row(now, read_panel());
}

enum { SWEEP_POINTS = 24 };

/* Call this while tracking at the peak. `lowest_volts` is the least that your converter can hold. */
static void log_sweep(time_t now, float lowest_volts)
{
    reading points[SWEEP_POINTS], before = read_panel();
    float bottom_volts = fmaxf(0.75f * before.volts, lowest_volts);

    stop_stage();
    points[0] = read_panel(); /* open circuit: Rs depends on this point more than on any other */
    float step_volts = (points[0].volts - bottom_volts) / (SWEEP_POINTS - 1);
    for (int k = 1; k < SWEEP_POINTS; k++) {
        hold_volts(points[0].volts - k * step_volts);
        points[k] = read_panel();
    }
    hold_volts(before.volts);

    /* A cloud bends the curve as a fault would, so keep only a sweep in steady irradiance. */
    if (fabsf(read_panel().amps - before.amps) > 0.005f * before.amps)
        return;
    for (int k = 0; k < SWEEP_POINTS; k++)
        print_row(now, points[k]); /* every point of a sweep carries the same time */
}

/* The stand-in: a 60-cell panel in clear weather, behind a perfect converter. On the 15th day a
 * connector gains 0.1 ohm for the sweeps to find, or a bypass diode shorts for the log to find. */

static const double DARK_AMPS = 2e-10, CELL_NNSVTH = 0.026;
static double light_amps, series_ohms = 0.27, cells = 60, held_volts;

static double open_volts(void)
{
    return cells * CELL_NNSVTH * log(1 + light_amps / DARK_AMPS);
}

static double noise(void) /* within 2 mV or 2 mA, and the same on every run */
{
    static unsigned long seed = 1;
    seed = seed * 17364 % 61441;
    return 0.004 * (seed / 61441.0 - 0.5);
}

static reading read_panel(void)
{
    double volts = fmin(held_volts, open_volts()), amps = light_amps, a = cells * CELL_NNSVTH;
    for (int k = 0; k < 20; k++) { /* Newton's method */
        double diode = DARK_AMPS * exp((volts + amps * series_ohms) / a);
        amps -= (amps + diode - light_amps) / (1 + diode * series_ohms / a);
    }
    return (reading){volts + noise(), amps + noise()};
}

static void hold_volts(float volts) { held_volts = volts; }

static void stop_stage(void) { held_volts = INFINITY; }

int main(int argc, char **argv)
{
    const time_t first_of_june = 1717200000;
    int sweeps = argc > 1 && !strcmp(argv[1], "sweeps");

    puts("time,voltage_V,current_A");
    for (int minute = 0; minute < 21 * 1440; minute += sweeps ? 30 : 5) {
        time_t now = first_of_june + 60 * minute;
        double hour = minute % 1440 / 60.0;
        light_amps = fmax(0, 9 * sin(3.14159 * (hour - 6) / 12));
        if (minute == 14 * 1440) {
            series_ohms += sweeps ? 0.1 : 0;
            cells -= sweeps ? 0 : 20;
        }
        hold_volts(0.87 * open_volts() - 0.9 * light_amps * series_ohms); /* about the peak */
        if (!sweeps)
            log_reading(now);
        else if (light_amps > 3)
            log_sweep(now, 15);
    }
    return 0;
}
