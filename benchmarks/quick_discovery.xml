<?xml version="1.0" encoding="UTF-8"?>
<!-- A new Fast DDS process announces itself before it listens. So it often misses the answers, and
     finds the others only when they next announce themselves, by default within 3 s. More initial
     announcements do not help, since only the first is answered.

     Do not shorten this period. Fast DDS can deadlock if an announcement falls due while it removes
     another process's writer: the removal holds the discovery lock and waits for the timer thread,
     which needs that lock to announce. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>1</sec>
            <nanosec>0</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
