// A made-up board that runs the example sketch: each report keeps it awake for two seconds.
// With ESP32 defined, a deep sleep loses all but RTC memory, and millis() starts again.
// For each report it prints the true seconds, the time and the charge that the policy holds, and the
// harvest that the sketch measures.
#include <cstdio>
#include <cstring>

enum { A0, A3 };
static unsigned long now_ms, boot_ms;
unsigned long millis() { return now_ms - boot_ms; }
void delay(unsigned long ms) { now_ms += ms; }
// The light sensor gives 1 V for the first hour, and then what an ADC reads in the dark.
int analogReadMilliVolts(int pin) { return pin == A0 ? 2000 : now_ms < 3600000 ? 1000 : 142; }
int analogRead(int pin) { return analogReadMilliVolts(pin) * 1023 / 5000; }
struct {
    void begin(int) {}
    void flush() {}
    void println(float) { now_ms += 2000; }
} Serial;

#ifdef ESP32
#define RTC_DATA_ATTR __attribute__((section("rtc")))
#endif
struct Asleep {};
void esp_deep_sleep(unsigned long long us) {
    now_ms += us / 1000;
    throw Asleep();
}

#include "node.ino"

// The linker puts these at the ends of the section.
extern char __start_rtc[] __attribute__((weak)), __stop_rtc[] __attribute__((weak));

static bool is_kept(const void *variable) { return variable >= __start_rtc && variable < __stop_rtc; }

template <typename T> static void lose_unless_kept(T &variable) {
    if (!is_kept(&variable)) std::memset(&variable, 0, sizeof variable);
}

int main() {
    setup();
    for (int report = 0; report < 400; report++) {
        const unsigned long woke_ms = now_ms;
        try {
            loop();
        } catch (Asleep) {
            boot_ms = now_ms;
            lose_unless_kept(state), lose_unless_kept(is_started);
            lose_unless_kept(clock_ms), lose_unless_kept(millis_at_waking);
            setup();
        }
        std::printf("%f %f %f ", woke_ms / 1000.0 + 2, state.last_call, state.smoothed_charge);
        std::printf("%f\n", harvest_milliwatts());
    }
}
