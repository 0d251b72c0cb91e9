/* Runs the designed controller on a stand-in for the oven. docs/design.md says how to build it. */

#include <stdio.h>

#include "controller.h"

int main(void)
{
    controller_state state;
    controller_real measurements[CONTROLLER_MEASUREMENTS];
    controller_real setpoints[CONTROLLER_SETPOINTS];
    controller_real controls[CONTROLLER_CONTROLS];
    double element = 21.0;
    double oven = 21.0;

    measurements[CONTROLLER_MEASUREMENT_OVEN_C] = oven;
    controller_start(&state, measurements);
    setpoints[CONTROLLER_SETPOINT_OVEN_C] = 60.0;
    printf("  time    oven  heater\n");
    for (int period = 0; period <= 400; period++) {
        measurements[CONTROLLER_MEASUREMENT_OVEN_C] = oven;
        controller_step(&state, measurements, setpoints, controls);
        double heater = controls[CONTROLLER_CONTROL_HEATER];
        if (period % 25 == 0) {
            printf("%6.0f  %6.2f  %6.1f\n", period * CONTROLLER_TAU, oven, heater);
        }

        /* The stand-in: two lags, and a door that opens halfway. */
        double room = period < 200 ? 21.0 : 11.0;
        oven += CONTROLLER_TAU * (element - oven) / 25.0;
        element += CONTROLLER_TAU * (room + 0.6 * heater - element) / 130.0;
    }
    return 0;
}
