// The tutorial's sensor node, for an Arduino or an ESP32. Its folder must be called node, and
// hold the policy.c of `eh-gym export`. The functions that touch the board are examples: change
// them to suit yours.
#define EH_DECLARATIONS_ONLY
#include "policy.c"

// An ESP32 starts afresh after each deep sleep, and keeps only what is in its RTC memory.
#ifndef ESP32
#define RTC_DATA_ATTR
#endif
RTC_DATA_ATTR static eh_state state;
RTC_DATA_ATTR static bool is_started = false;
// Since midnight, when it last woke. Set it when you learn the time; until then it costs reports.
RTC_DATA_ATTR static unsigned long clock_ms = 0;
static unsigned long millis_at_waking = 0;
constexpr unsigned long DAY_MS = 86400000UL;

// A supercapacitor holds C·V²/2, of which the part above the lowest voltage is usable.
constexpr float FARADS = 5.0f, LOWEST_VOLTS = 2.2f, HIGHEST_VOLTS = 5.0f;
constexpr float usable_joules(float volts) {
  return FARADS * (volts * volts - LOWEST_VOLTS * LOWEST_VOLTS) / 2.0f;
}
static_assert(usable_joules(HIGHEST_VOLTS) > 0.99f * EH_CAPACITY &&
                  usable_joules(HIGHEST_VOLTS) < 1.01f * EH_CAPACITY,
              "policy.c is for another battery; export it with this capacitor's -B and --volts");

#ifdef ESP32
static float pin_volts(int pin) { return analogReadMilliVolts(pin) / 1000.0f; }
#else
static float pin_volts(int pin) { return analogRead(pin) * 5.0f / 1023.0f; }  // On a steady 5 V.
#endif

// The capacitor is on A0, behind a divider that halves its voltage.
static float charge_joules() { return usable_joules(2.0f * pin_volts(A0)); }

// A light sensor on A3 gives 400 W/m² a volt. policy.c's first comment gives the mW for each W/m².
// An ADC may never read zero: a classic ESP32's gives about 0.14 V in the dark, which would pass for
// 56 W/m² all night. So cover the sensor, and set DARK_VOLTS a little above what the pin then reads.
constexpr float DARK_VOLTS = 0.16f;
static float harvest_milliwatts() {
  const float volts = pin_volts(A3);
  return volts > DARK_VOLTS ? 0.005f * 400.0f * volts : 0.0f;
}

static void send_report() { Serial.println(charge_joules()); }

static void sleep_for(unsigned long ms) {
#ifdef ESP32
  Serial.flush();
  esp_deep_sleep(1000ULL * ms);  // It wakes in setup().
#else
  delay(ms);  // Use your board's deep sleep in place of this.
#endif
}

void setup() {
  Serial.begin(9600);
  if (!is_started) {
    eh_start(&state);  // Call eh_set_day(&state, day_of_the_year) when you learn the date.
    is_started = true;
  }
}

void loop() {
  send_report();
  const unsigned long now_ms = (clock_ms + (millis() - millis_at_waking)) % DAY_MS;
  const float seconds = eh_next_report(&state, charge_joules(), harvest_milliwatts(), now_ms / 1000.0f);
  const unsigned long sleep_ms = (unsigned long)(1000.0f * seconds);
  clock_ms = (clock_ms + (millis() - millis_at_waking) + sleep_ms) % DAY_MS;
  sleep_for(sleep_ms);
  millis_at_waking = millis();
}
