/* Runs an exported node through a log, report by report, with its own battery arithmetic.
 * Usage: node_year SLEEP_WATTS JOULES_A_REPORT LEAK_A_DAY NOISE REBOOT_HOURS STEP
 *                  GAUGE_ERROR CLOCK_ERROR LIGHT_FACTOR LIGHT_OFFSET FIRST_DAY < milliwatts
 * The log has a reading every STEP seconds, from midnight, and is played twice. For the second time
 * it prints the uptime, and the typical and the mean reports a day. NOISE and GAUGE_ERROR are shares
 * of the battery. With a FIRST_DAY below 0, the node is never told the date.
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
    const double reboot = 3600 * atof(arguments[5]), step = atof(arguments[6]);
    const double gauge = atof(arguments[7]), clock = atof(arguments[8]);
    const double light = atof(arguments[9]), offset = atof(arguments[10]), day = atof(arguments[11]);
    double now = 0, charge = 0, wake = 0, seconds = 1, booted = 0;
    double span, up = 0, log_rate = 0, reports = 0;
    int readings = 0, alive = 0;
    eh_state state;
    (void)count;
    while (scanf("%lf", &harvests[readings]) == 1) {
        readings++;
    }
    span = step * readings;
    while (now < 2 * span) {
        const double reading = floor(now / step + 1e-9), harvest = harvests[(long)reading % readings];
        double next;
        if (now >= wake || !alive) {
            if (!alive || now > booted + reboot) {
                eh_start(&state);
                if (day >= 0) {
                    eh_set_day(&state, (int)fmod(day + (fmod(now, span) + clock) / 86400, 365));
                }
                booted = now;
            }
            alive = charge >= report;
            if (alive) {
                const double error = EH_CAPACITY * (gauge + noise * (2.0 * rand() / RAND_MAX - 1));
                charge -= report;
                reports += now >= span;
                seconds = eh_next_report(&state, charge + error, light * harvest + offset,
                                         fmod(now + clock, 86400));
                wake = now + seconds;
            }
        }
        next = fmin(step * (reading + 1), alive ? wake : INFINITY);
        /* Short steps follow a leak, and notice in time that the battery is empty or refilled. */
        if (leak > 0 || !alive || charge < sleep * (next - now)) {
            next = fmin(next, now + 10);
        }
        charge = fmin(charge * exp(-leak * (next - now)) + (harvest / 1000 - sleep) * (next - now),
                      EH_CAPACITY);
        if (charge < 0) {
            charge = alive = 0;
        }
        if (alive && now >= span) {
            up += next - now;
            log_rate += (next - now) * log(86400 / seconds);
        }
        now = next;
    }
    printf("%.9f %f %f\n", up / span, up / span * exp(log_rate / up), reports * 86400 / span);
    return 0;
}
