// An ns-3 LTE scheduler whose uplink is decided by the aoi-xapp service:
//
//   lteHelper->SetSchedulerType("ns3::AoiFfMacScheduler");
//   lteHelper->SetSchedulerAttribute("Address", StringValue("127.0.0.1:50051"));
//
// One of ns-3's own schedulers, inside this one, keeps the downlink and random access.
#pragma once

#include <ns3/ff-mac-csched-sap.h>
#include <ns3/ff-mac-sched-sap.h>
#include <ns3/ff-mac-scheduler.h>
#include <ns3/nstime.h>
#include <ns3/packet.h>
#include <ns3/traced-callback.h>

#include <map>
#include <memory>
#include <string>

#include "service_link.h"
#include "uplink.h"

namespace ns3 {

class AoiFfMacScheduler : public FfMacScheduler,
                          private FfMacCschedSapProvider,
                          private FfMacSchedSapProvider,
                          private FfMacSchedSapUser {
 public:
  // The signature of the trace source "EstimatedAoi".
  using EstimateCallback = void (*)(uint64_t imsi, Time aoi);

  static TypeId GetTypeId();

  // A UE's priority, or anything else that the contract lets a gNB declare. `ue_id` is ignored.
  void SetUeConfig(uint64_t imsi, aoi::v1::UeConfig config);
  // The subframes that were scheduled without the service.
  uint64_t GetFallbackSubframes() const { return fallback_subframes_; }

  void SetFfMacCschedSapUser(FfMacCschedSapUser* user) override;
  void SetFfMacSchedSapUser(FfMacSchedSapUser* user) override { mac_ = user; }
  FfMacCschedSapProvider* GetFfMacCschedSapProvider() override { return this; }
  FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return this; }
  void SetLteFfrSapProvider(LteFfrSapProvider* provider) override;
  LteFfrSapUser* GetLteFfrSapUser() override { return inner_->GetLteFfrSapUser(); }

 private:
  void NotifyConstructionCompleted() override;
  void DoDispose() override;

  FfMacCschedSapProvider& InnerConfig() { return *inner_->GetFfMacCschedSapProvider(); }
  FfMacSchedSapProvider& Inner() { return *inner_->GetFfMacSchedSapProvider(); }

  void CschedCellConfigReq(const CschedCellConfigReqParameters& params) override;
  void CschedUeConfigReq(const CschedUeConfigReqParameters& params) override;
  void CschedUeReleaseReq(const CschedUeReleaseReqParameters& params) override;
  void SchedUlCqiInfoReq(const SchedUlCqiInfoReqParameters& params) override;
  void SchedUlMacCtrlInfoReq(const SchedUlMacCtrlInfoReqParameters& params) override;
  void SchedUlTriggerReq(const SchedUlTriggerReqParameters& params) override;
  // The inner scheduler's answers.
  void SchedDlConfigInd(const SchedDlConfigIndParameters& params) override;
  void SchedUlConfigInd(const SchedUlConfigIndParameters& params) override { grants_ = params; }

  // These are the inner scheduler's business alone.
#define AOI_PASS_ON(to, Request) \
  void Request(const Request##Parameters& params) override { to().Request(params); }
  AOI_PASS_ON(InnerConfig, CschedLcConfigReq)
  AOI_PASS_ON(InnerConfig, CschedLcReleaseReq)
  AOI_PASS_ON(Inner, SchedDlRlcBufferReq)
  AOI_PASS_ON(Inner, SchedDlPagingBufferReq)
  AOI_PASS_ON(Inner, SchedDlMacBufferReq)
  AOI_PASS_ON(Inner, SchedDlTriggerReq)
  AOI_PASS_ON(Inner, SchedDlRachInfoReq)
  AOI_PASS_ON(Inner, SchedDlCqiInfoReq)
  AOI_PASS_ON(Inner, SchedUlNoiseInterferenceReq)
  AOI_PASS_ON(Inner, SchedUlSrInfoReq)
#undef AOI_PASS_ON

  void Start();
  void WatchCarrier();
  void OnPdu(Ptr<const Packet> pdu);
  void OnConnected(uint64_t imsi, uint16_t cell_id, uint16_t rnti);
  void Describe(uint16_t rnti);
  bool IsSteered() const;
  std::optional<aoi::v1::Decision> Ask(uint32_t capacity);

  std::string address_, token_, policy_, cell_name_;
  TypeId inner_type_;
  bool watch_only_ = false;
  uint16_t grant_rbs_ = 0;
  double min_data_probability_ = 0;
  uint32_t estimate_every_ = 0;
  Time timeout_;
  TracedCallback<uint64_t, Time> estimated_aoi_;

  Ptr<FfMacScheduler> inner_;
  FfMacSchedSapUser* mac_ = nullptr;
  LteFfrSapProvider* ffr_ = nullptr;
  std::unique_ptr<aoi::Uplink> uplink_;
  std::unique_ptr<aoi::ServiceLink> service_;
  std::map<uint64_t, aoi::v1::UeConfig> configs_;  // by IMSI
  std::map<uint16_t, uint64_t> imsis_;
  aoi::v1::Indication next_;
  SchedUlConfigIndParameters grants_;
  uint64_t epoch_ = 0, fallback_subframes_ = 0;
  bool has_asked_ = false, is_away_ = false;
};

}  // namespace ns3
