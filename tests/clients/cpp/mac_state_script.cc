// Drives the C++ client's state from a script, and prints what it would send as text protobuf.
// A line is "submit INDICATION", "receive DECISION", "take SLOT CAPACITY", "send", "connect" or
// "disconnect".
#include <google/protobuf/text_format.h>

#include <iostream>
#include <sstream>

#include "mac_state.h"

template <typename Message>
Message Parse(std::istream& words) {
  std::string text;
  std::getline(words, text);
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message)) std::exit(1);
  return message;
}

int main() {
  aoi::MacState state;
  for (std::string line, verb; std::getline(std::cin, line);) {
    std::istringstream words(line);
    words >> verb;
    if (verb == "connect") state.Connect();
    if (verb == "disconnect") state.Disconnect("gone");
    if (verb == "submit") state.Submit(Parse<aoi::v1::Indication>(words));
    if (verb == "receive") state.Receive(Parse<aoi::v1::Decision>(words));
    if (verb == "send" && state.HasMessage()) std::cout << state.NextMessage().ShortDebugString() << "\n";
    if (uint64_t slot, capacity; verb == "take" && words >> slot >> capacity) {
      std::cout << state.TakeGrants(slot, capacity).ShortDebugString() << "\n";
    }
  }
}
