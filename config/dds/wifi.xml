<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS on a lossy link. Left alone it sends a cloud as one datagram of some 45 IP fragments, and the loss
  of any one loses them all. With datagrams that fit one packet, only what was lost is sent again.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="covantage" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <initialAnnouncements><count>10</count></initialAnnouncements>
          <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.max_message_size</name><value>1400</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
  <data_writer profile_name="covantage_writer" is_default_profile="true">
    <!-- A loss is repaired after a heartbeat, and the stock period is 3 s. -->
    <times><heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod></times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles>
