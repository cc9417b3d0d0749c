"""The Internet for Macs on LocalTalk; see docs/internet.md. A packet goes down this list:

gateway    MacIP: the name, the socket, and the one task that runs all the rest
leases     which Mac has which address
nat        where an IP packet may go; ICMP and fragments
tcp_relay  joins each of a Mac's connections, which `tcp_end` ends, to a socket
udp_relay  the same for datagrams
uplinks/   a PC's sockets or a Pico W's, and their limits
"""
