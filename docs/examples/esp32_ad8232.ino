// An ESP32 with an AD8232, publishing ecgmon's native MQTT payload. It needs the PubSubClient library.
// UNTRIED on hardware, and never compiled. Fill in NETWORK, PASSWORD and BROKER.
//
// Sampling has its own task, so that a slow network cannot disturb the clock. Each board has its own
// client id and topic, so watch them all with: ecgmon run 'mqtt://BROKER/ecg/+'

#include <PubSubClient.h>
#include <WiFi.h>

const int ECG_PIN = 34, LO_PLUS = 32, LO_MINUS = 33, BATCH = 25;
const float GAIN = 1100;  // Of the front end.

struct Batch { uint32_t seq; bool off; float mv[BATCH]; };
QueueHandle_t batches;
WiFiClient wifi;
PubSubClient mqtt(wifi);
String name;  // From the chip: a broker evicts a client whose id another takes.

void sample(void *) {
  TickType_t due = xTaskGetTickCount();
  for (uint32_t seq = 0;; seq++) {
    Batch batch = {seq, false};
    for (float &mv : batch.mv) {
      vTaskDelayUntil(&due, pdMS_TO_TICKS(4));
      mv = analogReadMilliVolts(ECG_PIN) / GAIN;
      batch.off |= digitalRead(LO_PLUS) || digitalRead(LO_MINUS);
    }
    xQueueSend(batches, &batch, 0);  // If the queue is full, seq shows the loss.
  }
}

void setup() {
  pinMode(LO_PLUS, INPUT);
  pinMode(LO_MINUS, INPUT);
  WiFi.begin("NETWORK", "PASSWORD");
  name = "esp32-" + WiFi.macAddress();
  name.replace(":", "");
  mqtt.setServer("BROKER", 1883);
  mqtt.setBufferSize(512);
  batches = xQueueCreate(5, sizeof(Batch));
  xTaskCreatePinnedToCore(sample, "sample", 4096, nullptr, 2, nullptr, 1);
}

void loop() {
  if (!mqtt.loop() && !(WiFi.isConnected() && mqtt.connect(name.c_str()))) {
    delay(500);
    xQueueReset(batches);
    return;
  }
  Batch batch;
  if (!xQueueReceive(batches, &batch, pdMS_TO_TICKS(200))) return;
  String json = String("{\"seq\":") + batch.seq + ",\"fs\":250,\"leadsOff\":" +
                (batch.off ? "true" : "false") + ",\"samples\":[";
  for (int i = 0; i < BATCH; i++) json += String(batch.mv[i], 3) + (i + 1 < BATCH ? "," : "]}");
  mqtt.publish(("ecg/" + name).c_str(), json.c_str());
}
