// A sensor node on an Arduino. Put the policy.c of `eh-gym export` in this folder.
// The three functions that read the board are examples: change them to suit yours.
#define EH_DECLARATIONS_ONLY
#include "policy.c"

static eh_state state;
static float clock_seconds = 12 * 3600.0f;  // Since midnight. Read it from an RTC if there is one.

// A supercapacitor on A0 holds C·V²/2, of which the part above the brown-out voltage is usable.
static float charge_joules() {
  const float farads = 100.0f, lowest_volts = 2.0f, volts = analogRead(A0) * 5.0f / 1023.0f;
  return farads * (volts * volts - lowest_volts * lowest_volts) / 2.0f;
}

// A current sensor on A1.
static float harvest_milliwatts() { return analogRead(A1) * 0.2f; }

static void send_report() { Serial.println(analogRead(A2)); }

void setup() {
  Serial.begin(9600);
  eh_start(&state);  // With an RTC, follow it by eh_set_day(&state, day_of_the_year).
}

void loop() {
  send_report();
  const float seconds = eh_next_report(&state, charge_joules(), harvest_milliwatts(), clock_seconds);
  delay((unsigned long)(1000.0f * seconds));  // Use your board's deep sleep in place of this.
  clock_seconds += seconds;
  while (clock_seconds >= 86400.0f) clock_seconds -= 86400.0f;
}
