// Drives the C++ client's state from standard input. A command is "submit HEX", "receive HEX",
// "name BYTES", "take SLOT CAPACITY", "connect" or "disconnect". Each gets one line: its grants, if
// it is a take, then "|" and all that can be sent now, then "|" and the counts.
#include <iomanip>
#include <iostream>

#include "mac_state.h"

template <typename Message>
Message Read() {
  std::string hex, bytes;
  std::cin >> hex;
  for (size_t at = 0; at + 1 < hex.size(); at += 2) bytes += std::stoi(hex.substr(at, 2), nullptr, 16);
  Message message;
  if (!message.ParseFromString(bytes)) std::exit(1);
  return message;
}

void Write(const google::protobuf::Message& message) {
  for (unsigned char byte : message.SerializeAsString()) {
    std::cout << std::hex << std::setw(2) << std::setfill('0') << int{byte} << std::dec;
  }
  std::cout << " ";
}

int main() {
  aoi::MacState state;
  for (std::string verb; std::cin >> verb; std::cout << std::endl) {
    if (verb == "connect") state.Connect();
    if (verb == "disconnect") state.Disconnect("gone");
    if (verb == "submit") state.Submit(Read<aoi::v1::Indication>());
    if (aoi::v1::Indication named; verb == "name") {
      std::cin >> *named.add_attach()->mutable_name();
      state.Submit(named);
    }
    if (verb == "receive") state.Receive(Read<aoi::v1::Decision>());
    if (uint64_t slot, capacity; verb == "take" && std::cin >> slot >> capacity) {
      Write(state.TakeGrants(slot, capacity));
    }
    std::cout << "|";
    while (state.HasMessage()) Write(state.NextMessage());
    const aoi::MacStats& stats = state.stats();
    std::cout << "|" << stats.slots << " " << stats.misses << " " << stats.connections << " "
              << stats.dropped << " " << stats.refused << " " << stats.warnings << " " << state.mode();
  }
}
