// Needs Debian's libns3-dev.
// Build: g++ -O2 -std=c++17 ns3-hidden.cc -o hidden -lns3-wifi -lns3-mobility -lns3-propagation -lns3-network -lns3-core
// Run:   ./hidden --seed=1 [--rts=0]
//
// Three nodes in a line, 100 m apart, on a 120 m disc, so that the two ends can't hear each other. Each end always has a
// frame of 1,000 bytes for the middle. 802.11b ad hoc at 1 Mb/s. It prints the frames that arrive each second.
#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/wifi-module.h"
#include <cstdio>
using namespace ns3;

static int received;

static bool Receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
    received++;
    return true;
}

static void Send(Ptr<NetDevice> from, Address to) {
    from->Send(Create<Packet>(1000), to, 0x88B5);
    Simulator::Schedule(MilliSeconds(8), Send, from, to);
}

int main(int argc, char** argv) {
    const double seconds = 60;
    uint32_t seed = 1, rts = 65535;
    CommandLine cmd;
    cmd.AddValue("seed", "RngRun", seed);
    cmd.AddValue("rts", "frames of more bytes than this follow an RTS", rts);
    cmd.Parse(argc, argv);
    RngSeedManager::SetRun(seed);
    // By default a frame expires after half a second in the queue. Ours never do.
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(seconds)));

    NodeContainer nodes(3);
    auto places = CreateObject<ListPositionAllocator>();
    for (int i = 0; i < 3; i++) places->Add(Vector(100.0 * i, 0, 0));
    MobilityHelper mobility;
    mobility.SetPositionAllocator(places);
    mobility.Install(nodes);

    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange", DoubleValue(120));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211b);
    StringValue rate("DsssRate1Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode", rate, "RtsCtsThreshold", UintegerValue(rts));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

    devices.Get(1)->SetReceiveCallback(MakeCallback(Receive));
    for (int end : {0, 2}) Simulator::ScheduleWithContext(end, MilliSeconds(end), Send, devices.Get(end), devices.Get(1)->GetAddress());
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    printf("seed=%u rts=%u frames_per_s=%.1f\n", seed, rts, received / seconds);
    Simulator::Destroy();
}
