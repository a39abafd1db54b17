#include "aoi_ff_mac_scheduler.h"

#include <ns3/boolean.h>
#include <ns3/component-carrier-enb.h>
#include <ns3/double.h>
#include <ns3/lte-common.h>
#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-enb-phy.h>
#include <ns3/lte-enb-rrc.h>
#include <ns3/lte-radio-bearer-tag.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/lte-vendor-specific-parameters.h>
#include <ns3/node-list.h>
#include <ns3/node.h>
#include <ns3/pf-ff-mac-scheduler.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>
#include <algorithm>
#include <iostream>
#include <random>
#include <sstream>
#include <utility>

namespace ns3 {

NS_OBJECT_ENSURE_REGISTERED(AoiFfMacScheduler);

TypeId AoiFfMacScheduler::GetTypeId() {
  using Self = AoiFfMacScheduler;
  static const TypeId type =
      TypeId("ns3::AoiFfMacScheduler")
          .SetParent<FfMacScheduler>()
          .SetGroupName("Lte")
          .AddConstructor<Self>()
          .AddAttribute("Address", "HOST:PORT or unix:PATH. Several, with commas, are tried in turn.",
                        StringValue("127.0.0.1:50051"), MakeStringAccessor(&Self::address_),
                        MakeStringChecker())
          .AddAttribute("Token", "The service's gNB token, if it wants one.", StringValue(""),
                        MakeStringAccessor(&Self::token_), MakeStringChecker())
          .AddAttribute("Policy", "The service's policy.", StringValue("mw-auto"),
                        MakeStringAccessor(&Self::policy_), MakeStringChecker())
          .AddAttribute("MinDataProbability", "The contract's min_data_probability.",
                        DoubleValue(0.5), MakeDoubleAccessor(&Self::min_data_probability_),
                        MakeDoubleChecker<double>(0, 1))
          .AddAttribute("CellName", "A cell's ID is this, a dash and its number. Default: random.",
                        StringValue(""), MakeStringAccessor(&Self::cell_name_), MakeStringChecker())
          .AddAttribute("Inner", "The scheduler of the downlink and of random access.",
                        TypeIdValue(PfFfMacScheduler::GetTypeId()),
                        MakeTypeIdAccessor(&Self::inner_type_), MakeTypeIdChecker())
          .AddAttribute("WatchOnly", "Leave the uplink to Inner too. The service only estimates.",
                        BooleanValue(false), MakeBooleanAccessor(&Self::watch_only_),
                        MakeBooleanChecker())
          .AddAttribute("GrantRbs", "The resource blocks of one grant. Spare ones may widen it.",
                        UintegerValue(3), MakeUintegerAccessor(&Self::grant_rbs_),
                        MakeUintegerChecker<uint16_t>(1, 100))
          .AddAttribute("EstimateEvery", "The subframes between two EstimatedAoi. 0: never.",
                        UintegerValue(13), MakeUintegerAccessor(&Self::estimate_every_),
                        MakeUintegerChecker<uint32_t>())
          .AddAttribute("Timeout", "How long the service is waited for, in real time.",
                        TimeValue(Seconds(10)), MakeTimeAccessor(&Self::timeout_), MakeTimeChecker())
          .AddTraceSource("EstimatedAoi", "The service's estimate of a UE's AoI.",
                          MakeTraceSourceAccessor(&Self::estimated_aoi_),
                          "ns3::AoiFfMacScheduler::EstimateCallback");
  return type;
}

void AoiFfMacScheduler::NotifyConstructionCompleted() {
  FfMacScheduler::NotifyConstructionCompleted();
  NS_ABORT_MSG_IF(!inner_type_.IsChildOf(FfMacScheduler::GetTypeId()) || inner_type_ == GetTypeId(),
                  "Inner is " << inner_type_ << "; it must be one of ns-3's FfMacSchedulers");
  inner_ = ObjectFactory(inner_type_.GetName()).Create<FfMacScheduler>();
  inner_->SetFfMacSchedSapUser(this);
}

void AoiFfMacScheduler::DoDispose() {
  service_.reset();
  inner_->Dispose();
  FfMacScheduler::DoDispose();
}

void AoiFfMacScheduler::SetFfMacCschedSapUser(FfMacCschedSapUser* user) {
  inner_->SetFfMacCschedSapUser(user);
}

void AoiFfMacScheduler::SetLteFfrSapProvider(LteFfrSapProvider* provider) {
  ffr_ = provider;
  inner_->SetLteFfrSapProvider(provider);
}

void AoiFfMacScheduler::SetUeConfig(uint64_t imsi, aoi::v1::UeConfig config) {
  configs_[imsi] = std::move(config);
  for (const auto& [rnti, its_imsi] : imsis_) {
    if (its_imsi == imsi) Describe(rnti);
  }
}

void AoiFfMacScheduler::CschedCellConfigReq(const CschedCellConfigReqParameters& params) {
  NS_ABORT_MSG_IF(grant_rbs_ > params.m_ulBandwidth,
                  "GrantRbs is " << grant_rbs_ << ", but the uplink has " << params.m_ulBandwidth);
  uplink_ = std::make_unique<aoi::Uplink>(params.m_ulBandwidth, grant_rbs_, *ffr_);
  InnerConfig().CschedCellConfigReq(params);
}

void AoiFfMacScheduler::CschedUeConfigReq(const CschedUeConfigReqParameters& params) {
  if (uplink_->Attach(params.m_rnti)) Describe(params.m_rnti);
  InnerConfig().CschedUeConfigReq(params);
}

void AoiFfMacScheduler::CschedUeReleaseReq(const CschedUeReleaseReqParameters& params) {
  uplink_->Detach(params.m_rnti);
  imsis_.erase(params.m_rnti);
  // Detaches are applied first, so an attach that is still waiting would bring the UE back.
  auto& waiting = *next_.mutable_attach();
  const auto is_its = [&](const auto& config) { return config.ue_id() == params.m_rnti; };
  waiting.erase(std::remove_if(waiting.begin(), waiting.end(), is_its), waiting.end());
  next_.add_detach(params.m_rnti);
  InnerConfig().CschedUeReleaseReq(params);
}

void AoiFfMacScheduler::OnConnected(uint64_t imsi, uint16_t, uint16_t rnti) {
  if (!uplink_->IsAttached(rnti)) return;
  imsis_[rnti] = imsi;
  Describe(rnti);
}

void AoiFfMacScheduler::Describe(uint16_t rnti) {
  aoi::v1::UeConfig& config = *next_.add_attach();
  config.set_queue(aoi::v1::QUEUE_FIFO);
  config.set_request_period_slots(1);  // ns-3 has no SR: each arrival sends a BSR at once.
  config.set_delivery_delay_slots(aoi::Uplink::kFeedbackDelay);
  if (const auto imsi = imsis_.find(rnti); imsi != imsis_.end()) {
    config.MergeFrom(configs_[imsi->second]);
  }
  config.set_ue_id(rnti);
}

void AoiFfMacScheduler::SchedUlCqiInfoReq(const SchedUlCqiInfoReqParameters& params) {
  for (const auto& element : params.m_vendorSpecificList) {
    if (params.m_ulCqi.m_type != UlCqi_s::SRS || element.m_type != SRS_CQI_RNTI_VSP) continue;
    std::vector<double> sinr_db;
    for (uint16_t fixed : params.m_ulCqi.m_sinr) {
      sinr_db.push_back(LteFfConverter::fpS11dot3toDouble(fixed));
    }
    uplink_->OnSrs(DynamicCast<SrsCqiRntiVsp>(element.m_value)->GetRnti(), std::move(sinr_db));
  }
  Inner().SchedUlCqiInfoReq(params);
}

void AoiFfMacScheduler::SchedUlMacCtrlInfoReq(const SchedUlMacCtrlInfoReqParameters& params) {
  for (const auto& element : params.m_macCeList) {
    if (element.m_macCeType != MacCeListElement_s::BSR) continue;
    uint32_t bytes = 0;
    for (uint8_t level : element.m_macCeValue.m_bufferStatus) {
      bytes += BufferSizeLevelBsr::BsrId2BufferSize(level);
    }
    uplink_->OnBsr(element.m_rnti, bytes);
  }
  if (!IsSteered()) Inner().SchedUlMacCtrlInfoReq(params);
}

// Only the size and the bearer are read. The PDU's other tags hold times that no MAC knows.
void AoiFfMacScheduler::OnPdu(Ptr<const Packet> pdu) {
  if (LteRadioBearerTag bearer; pdu->PeekPacketTag(bearer)) {
    uplink_->OnPdu(bearer.GetRnti(), pdu->GetSize());
  }
}

void AoiFfMacScheduler::SchedDlConfigInd(const SchedDlConfigIndParameters& params) {
  for (const auto& response : params.m_buildRarList) uplink_->OnRandomAccess(response.m_grant);
  mac_->SchedDlConfigInd(params);
}

void AoiFfMacScheduler::SchedUlTriggerReq(const SchedUlTriggerReqParameters& params) {
  if (!service_) Start();
  grants_ = {};
  uplink_->Begin(params.m_ulInfoList, next_);
  if (!IsSteered()) {
    Inner().SchedUlTriggerReq(params);
    Ask(0);
  } else {
    // With no BSRs and no CRCs it grants nothing, but it ages its CQIs and tells the FFR of them.
    Inner().SchedUlTriggerReq({params.m_sfnSf, {}, {}});
    const auto decision = Ask(uplink_->Retransmit(grants_.m_dciList));
    uplink_->Grant(decision ? decision->grants(0) : uplink_->NextInTurn(grants_.m_dciList),
                   grants_.m_dciList);
  }
  uplink_->End(grants_.m_dciList);
  if (!grants_.m_dciList.empty()) mac_->SchedUlConfigInd(grants_);
}

// ns-3's UEs never wait to ask, so there is nothing to assist with: Inner then has the uplink too.
bool AoiFfMacScheduler::IsSteered() const {
  return has_asked_ ? service_->Mode() == aoi::v1::MODE_STEER : !watch_only_;
}

std::optional<aoi::v1::Decision> AoiFfMacScheduler::Ask(uint32_t capacity) {
  next_.set_cell_id(cell_name_);
  next_.set_epoch(epoch_);
  next_.add_capacity(capacity);
  next_.set_want_estimates(estimate_every_ && next_.slot() % estimate_every_ == 0);
  const auto decision = service_->Ask(std::exchange(next_, {}));
  has_asked_ = true;
  if (std::exchange(is_away_, !decision) != !decision) {
    std::cerr << cell_name_ << " at " << Simulator::Now().As(Time::S) << ": "
              << (decision ? "the service is back" : "going on without the service") << std::endl;
  }
  if (!decision) {
    ++fallback_subframes_;
    return decision;
  }
  // A run with a setting left out would give figures for something else than was asked for.
  NS_ABORT_MSG_IF(decision->has_error(), "the service refused: " << decision->error().message());
  NS_ABORT_MSG_IF(decision->problems_size(), "the service objects: " << decision->problems(0).message());
  const aoi::v1::Estimates& estimates = decision->estimates();
  for (int index = 0; index < estimates.ue_ids_size(); ++index) {
    if (const auto imsi = imsis_.find(estimates.ue_ids(index)); imsi != imsis_.end()) {
      estimated_aoi_(imsi->second, Seconds(estimates.aoi(index) / 1000));
    }
  }
  return decision;
}

void AoiFfMacScheduler::Start() {
  if (cell_name_.empty()) cell_name_ = "ns3-" + std::to_string(std::random_device()() % 1000000);
  WatchCarrier();
  epoch_ = std::chrono::system_clock::now().time_since_epoch().count();
  aoi::v1::CellConfig& cell = *next_.mutable_cell();
  cell.set_policy(policy_);
  if (watch_only_) cell.set_mode(aoi::v1::MODE_WATCH);
  cell.set_slot_duration_us(1000);
  cell.set_feedback_delay_slots(aoi::Uplink::kFeedbackDelay);
  cell.set_min_data_probability(min_data_probability_);

  aoi::MacOptions options;
  options.token = token_;
  options.targets.clear();
  std::istringstream addresses(address_);
  for (std::string address; std::getline(addresses >> std::ws, address, ',');) {
    options.targets.push_back(address);
  }
  NS_ABORT_MSG_IF(options.targets.empty(), "Address is empty; it must be HOST:PORT or unix:PATH");
  service_ = std::make_unique<aoi::ServiceLink>(
      std::move(options), std::chrono::milliseconds(timeout_.GetMilliSeconds()));
  if (const auto cause = service_->Connect()) {
    NS_FATAL_ERROR("cannot reach the service at " << address_ << " (" << *cause
                                                  << "); start it with `aoi-xapp serve`");
  }
}

// The scheduler API tells neither how much was decoded nor whose RNTI is whose.
void AoiFfMacScheduler::WatchCarrier() {
  for (auto node = NodeList::Begin(); node != NodeList::End(); ++node) {
    for (uint32_t index = 0; index < (*node)->GetNDevices(); ++index) {
      const auto enb = DynamicCast<LteEnbNetDevice>((*node)->GetDevice(index));
      if (!enb) continue;
      for (const auto& [number, base] : enb->GetCcMap()) {
        const auto carrier = DynamicCast<ComponentCarrierEnb>(base);
        if (PeekPointer(carrier->GetFfMacScheduler()) != this) continue;
        NS_ABORT_MSG_IF(enb->GetCcMap().size() > 1, "carrier aggregation is not supported");
        NS_ABORT_MSG_IF(carrier->GetPhy()->GetMacChDelay() != aoi::Uplink::kGrantOffset,
                        "LteEnbPhy::MacToChannelDelay must keep its default, 2");
        cell_name_ += "-" + std::to_string(carrier->GetCellId());
        carrier->GetPhy()->GetUlSpectrumPhy()->TraceConnectWithoutContext(
            "RxEndOk", MakeCallback(&AoiFfMacScheduler::OnPdu, this));
        for (const char* event : {"ConnectionEstablished", "HandoverEndOk"}) {
          enb->GetRrc()->TraceConnectWithoutContext(
              event, MakeCallback(&AoiFfMacScheduler::OnConnected, this));
        }
        return;
      }
    }
  }
  NS_FATAL_ERROR("AoiFfMacScheduler must be installed by LteHelper, with SetSchedulerType");
}

}  // namespace ns3
