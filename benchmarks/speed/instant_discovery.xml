<?xml version="1.0" encoding="UTF-8"?>
<!-- For timing a node's start, which a wait for the driver's next announcement would blur.
     Not for tests: see ../quick_discovery.xml. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="instant_discovery" is_default_profile="true">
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
