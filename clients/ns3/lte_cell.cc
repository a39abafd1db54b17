// One LTE cell whose UEs send status updates over UDP. Prints true and estimated AoI as JSON.
// Any attribute can be set on the command line, as in --ns3::AoiFfMacScheduler::Policy=mw-lc.
#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-module.h>

#include <array>
#include <iostream>
#include <sstream>

#include "aoi_ff_mac_scheduler.h"

using namespace ns3;

namespace {

constexpr std::array<double, 10> kPriorities = {1, 2, 3, 4, 5, 2, 4, 6, 8, 10};
constexpr uint16_t kFirstPort = 10000;
constexpr double kTrafficStart = 0.5;  // seconds; every UE has attached by then

struct Options {
  std::string scheduler = "ns3::AoiFfMacScheduler";
  uint32_t ues = 40;
  std::string rates = "0.02";
  bool periodic = false;
  uint32_t payload = 20;
  uint16_t rbs = 6;
  double warm_up = 2, seconds = 10, handover = 0;
  std::string fading_trace;
};

// One UE's source, and the age of its updates where they end up.
class Flow {
 public:
  Flow(uint32_t index, double rate, const Options& options, Ptr<Node> ue, Ptr<Node> sink, Ipv4Address to)
      : priority(kPriorities[index % kPriorities.size()]),
        options_(options),
        mean_ms_(1 / rate),
        scored_until_(Seconds(options.warm_up)) {
    random_->SetStream(index);  // So that every scheduler meets the same traffic.
    sender_ = Socket::CreateSocket(ue, UdpSocketFactory::GetTypeId());
    sender_->Connect(InetSocketAddress(to, kFirstPort + index));
    receiver_ = Socket::CreateSocket(sink, UdpSocketFactory::GetTypeId());
    receiver_->Bind(InetSocketAddress(Ipv4Address::GetAny(), kFirstPort + index));
    receiver_->SetRecvCallback(MakeCallback(&Flow::Receive, this));
    Simulator::Schedule(Seconds(kTrafficStart + random_->GetValue() * mean_ms_ / 1000), &Flow::Send, this);
  }

  double MeanAoiMs() {
    Score();
    return 1000 * aoi_integral_ / options_.seconds;
  }

  const double priority;

 private:
  void Send() {
    SeqTsHeader stamp;
    const auto packet = Create<Packet>(options_.payload - stamp.GetSerializedSize());
    packet->AddHeader(stamp);
    sender_->Send(packet);
    const double gap = options_.periodic ? 1 : -std::log(1 - random_->GetValue());
    Simulator::Schedule(Seconds(gap * mean_ms_ / 1000), &Flow::Send, this);
  }

  void Receive(Ptr<Socket> socket) {
    Score();
    SeqTsHeader stamp;
    socket->Recv()->RemoveHeader(stamp);
    freshest_ = std::max(freshest_, stamp.GetTs());
  }

  void Score() {
    const Time now = Simulator::Now();
    if (now <= scored_until_) return;
    const double mean_age = (now + scored_until_).GetSeconds() / 2 - freshest_.GetSeconds();
    aoi_integral_ += mean_age * (now - scored_until_).GetSeconds();
    scored_until_ = now;
  }

  const Options& options_;
  const double mean_ms_;
  const Ptr<UniformRandomVariable> random_ = CreateObject<UniformRandomVariable>();
  Ptr<Socket> sender_, receiver_;
  Time scored_until_, freshest_ = Seconds(kTrafficStart);
  double aoi_integral_ = 0;
};

struct Tally {
  bool IsOn() const { return Simulator::Now() >= from; }

  void OnGrant(uint32_t, uint32_t, uint16_t, uint8_t, uint16_t, uint8_t) { grants += IsOn(); }
  void OnBlock(Ptr<const Packet>) { decoded += IsOn(); }
  void OnError(Ptr<const Packet>) { failed += IsOn(); }
  void OnEstimate(uint64_t imsi, Time aoi) {
    if (!IsOn()) return;
    estimate_sum += priorities.at(imsi) * aoi.GetSeconds() * 1000;
    ++estimates;
  }

  Time from;
  std::map<uint64_t, double> priorities;  // by IMSI
  uint64_t grants = 0, decoded = 0, failed = 0, estimates = 0;
  double estimate_sum = 0;
};

std::vector<double> Numbers(const std::string& list) {
  std::vector<double> numbers;
  std::istringstream items(list);
  for (std::string item; std::getline(items, item, ',');) {
    numbers.push_back(std::atof(item.c_str()));
    NS_ABORT_MSG_UNLESS(numbers.back() > 0, "--rates holds '" << item << "'; each must be above 0");
  }
  NS_ABORT_MSG_IF(numbers.empty(), "--rates is empty");
  return numbers;
}

Options Parse(int count, char** arguments) {
  // The default has room for 39 UEs.
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(80));
  Options options;
  CommandLine command;
  command.AddValue("scheduler", "An FfMacScheduler's type", options.scheduler);
  command.AddValue("ues", "UEs, from 100 to 490 m away", options.ues);
  command.AddValue("rates", "Packets per ms, for equal groups of UEs", options.rates);
  command.AddValue("periodic", "Fixed intervals, not Poisson arrivals", options.periodic);
  command.AddValue("payload", "UDP payload in bytes, 12 or more", options.payload);
  command.AddValue("rbs", "Resource blocks in each direction", options.rbs);
  command.AddValue("warmUp", "Seconds before scoring starts", options.warm_up);
  command.AddValue("seconds", "Seconds that are scored", options.seconds);
  command.AddValue("fadingTrace", "A file for TraceFadingLossModel", options.fading_trace);
  command.AddValue("handover", "When the first UE moves to a second cell; 0: never", options.handover);
  command.Parse(count, arguments);
  NS_ABORT_MSG_IF(options.payload < 12, "--payload must be 12 or more, to hold a timestamp");
  NS_ABORT_MSG_IF(options.ues == 0 || options.seconds <= 0, "--ues and --seconds must be above 0");
  return options;
}

// Each group of UEs reaches from the centre to the edge.
void Place(const NodeContainer& enbs, const NodeContainer& ues, size_t groups) {
  const auto places = CreateObject<ListPositionAllocator>();
  for (uint32_t index = 0; index < enbs.GetN(); ++index) places->Add(Vector(0, 0, 10));
  const uint32_t per_group = (ues.GetN() + groups - 1) / groups;
  for (uint32_t index = 0; index < ues.GetN(); ++index) {
    const uint32_t rank = index % per_group * groups + index / per_group;
    places->Add(Vector(100 + 400.0 * rank / (per_group * groups), 0, 1.5));
  }
  MobilityHelper mobility;
  mobility.SetPositionAllocator(places);
  mobility.Install(NodeContainer(enbs, ues));
}

Ptr<AoiFfMacScheduler> Watch(Ptr<LteEnbNetDevice> enb, Tally& tally) {
  enb->GetMac()->TraceConnectWithoutContext("UlScheduling", MakeCallback(&Tally::OnGrant, &tally));
  const auto phy = enb->GetPhy()->GetUlSpectrumPhy();
  phy->TraceConnectWithoutContext("RxEndOk", MakeCallback(&Tally::OnBlock, &tally));
  phy->TraceConnectWithoutContext("RxEndError", MakeCallback(&Tally::OnError, &tally));
  const auto carrier = DynamicCast<ComponentCarrierEnb>(enb->GetCcMap().at(0));
  const auto scheduler = DynamicCast<AoiFfMacScheduler>(carrier->GetFfMacScheduler());
  if (!scheduler) return nullptr;
  scheduler->TraceConnectWithoutContext("EstimatedAoi", MakeCallback(&Tally::OnEstimate, &tally));
  for (const auto& [imsi, priority] : tally.priorities) {
    aoi::v1::UeConfig config;
    config.set_priority(priority);
    scheduler->SetUeConfig(imsi, config);
  }
  return scheduler;
}

}  // namespace

int main(int count, char** arguments) {
  const Options options = Parse(count, arguments);
  const std::vector<double> rates = Numbers(options.rates);

  const auto lte = CreateObject<LteHelper>();
  const auto epc = CreateObject<PointToPointEpcHelper>();
  lte->SetEpcHelper(epc);
  lte->SetSchedulerType(options.scheduler);
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(options.rbs));
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(options.rbs));
  if (!options.fading_trace.empty()) {
    lte->SetFadingModel("ns3::TraceFadingLossModel");
    lte->SetFadingModelAttribute("TraceFilename", StringValue(options.fading_trace));
    lte->SetFadingModelAttribute("RbNum", UintegerValue(options.rbs));
  }

  NodeContainer enb_nodes(options.handover > 0 ? 2 : 1), ue_nodes(options.ues);
  Place(enb_nodes, ue_nodes, rates.size());
  NetDeviceContainer enbs = lte->InstallEnbDevice(enb_nodes.Get(0));
  if (options.handover > 0) {  // On a carrier of its own, so that the two do not interfere.
    lte->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(300));
    lte->SetEnbDeviceAttribute("UlEarfcn", UintegerValue(18300));
    enbs.Add(lte->InstallEnbDevice(enb_nodes.Get(1)));
  }
  const NetDeviceContainer ues = lte->InstallUeDevice(ue_nodes);
  InternetStackHelper().Install(ue_nodes);
  epc->AssignUeIpv4Address(ues);
  lte->Attach(ues, enbs.Get(0));
  lte->AssignStreams(NetDeviceContainer(enbs, ues), options.ues);
  if (options.handover > 0) {
    lte->AddX2Interface(enb_nodes);
    lte->HandoverRequest(Seconds(options.handover), ues.Get(0), enbs.Get(0), enbs.Get(1));
  }

  Tally tally;
  tally.from = Seconds(options.warm_up);
  std::vector<std::unique_ptr<Flow>> flows;
  for (uint32_t index = 0; index < options.ues; ++index) {
    const double rate = rates[index * rates.size() / options.ues];
    flows.push_back(std::make_unique<Flow>(index, rate, options, ue_nodes.Get(index), epc->GetPgwNode(),
                                           epc->GetUeDefaultGatewayAddress()));
    tally.priorities[DynamicCast<LteUeNetDevice>(ues.Get(index))->GetImsi()] = flows.back()->priority;
  }
  std::vector<Ptr<AoiFfMacScheduler>> schedulers;
  for (uint32_t index = 0; index < enbs.GetN(); ++index) {
    schedulers.push_back(Watch(DynamicCast<LteEnbNetDevice>(enbs.Get(index)), tally));
  }

  Simulator::Stop(Seconds(options.warm_up + options.seconds));
  Simulator::Run();

  double weighted = 0;
  uint64_t fallbacks = 0;
  for (const auto& scheduler : schedulers) fallbacks += scheduler ? scheduler->GetFallbackSubframes() : 0;
  std::cout << "{\"mean_aoi_by_ue\": [";
  for (const auto& flow : flows) {
    weighted += flow->priority * flow->MeanAoiMs() / flows.size();
    std::cout << (flow == flows.front() ? "" : ", ") << flow->MeanAoiMs();
  }
  std::cout << "], \"ewsaoi\": " << weighted << ", \"estimated_ewsaoi\": "
            << (tally.estimates ? std::to_string(tally.estimate_sum / tally.estimates) : "null")
            << ", \"grants\": " << tally.grants << ", \"decoded\": " << tally.decoded
            << ", \"failed\": " << tally.failed << ", \"fallback_subframes\": " << fallbacks << "}"
            << std::endl;
  Simulator::Destroy();
}
