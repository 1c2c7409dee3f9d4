<?xml version="1.0" encoding="UTF-8"?>
<!-- A new Fast DDS process often finds the others only when they next announce themselves,
     which by default they do every 3 s. Tests that start many processes cannot wait for that. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>100000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
