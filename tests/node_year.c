/* Runs an exported node through a log, report by report, with its own battery arithmetic.
 * Usage: node_year SLEEP_WATTS JOULES_A_REPORT LEAK_A_DAY NOISE REBOOT_HOURS < hourly milliwatts
 * The log is played twice. For the second time it prints the uptime and the typical reports a day.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "policy.c"

static double harvests[20000];

int main(int count, char **arguments)
{
    const double sleep = atof(arguments[1]), report = atof(arguments[2]);
    const double leak = -log(1 - atof(arguments[3])) / 86400, noise = atof(arguments[4]);
    const double reboot = 3600 * atof(arguments[5]);
    double now = 0, charge = 0, dark = 0, log_rate = 0, booted = 0;
    int hours = 0;
    eh_state state;
    (void)count;
    while (scanf("%lf", &harvests[hours]) == 1) {
        hours++;
    }
    eh_start(&state);
    while (now < 7200.0 * hours) {
        const double error = noise * EH_CAPACITY * (2.0 * rand() / RAND_MAX - 1);
        const int alive = charge >= report, counted = now >= 3600.0 * hours;
        double seconds = 10;
        if (!alive || now > booted + reboot) {
            eh_start(&state);
            booted = now;
        }
        if (alive) {
            charge -= report;
            seconds = eh_next_report(&state, charge + error, harvests[(long)(now / 3600) % hours],
                                     fmod(now, 86400));
            log_rate += counted * seconds * log(86400 / seconds);
        } else {
            dark += counted * seconds;
        }
        for (const double end = now + seconds; now < end;) {
            const double step = fmin(end, 3600 * (floor(now / 3600) + 1)) - now;
            const double watts = harvests[(long)(now / 3600) % hours] / 1000 - sleep;
            charge = fmin(fmax(charge * exp(-leak * step) + watts * step, 0), EH_CAPACITY);
            now += step;
        }
    }
    printf("%f %f\n", 1 - dark / (3600.0 * hours), exp(log_rate / (3600.0 * hours - dark)));
    return 0;
}
