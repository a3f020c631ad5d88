// Sends the batch of netfilter messages on standard input to the kernel, and fails if any is refused.
// The router has no `nft`: the lab compiles each firewall outside, and this program loads it.
#include <linux/netlink.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

// A batch must fit a socket's default send buffer, which is larger than this.
static _Alignas(struct nlmsghdr) char buffer[128 * 1024];

int main(void) {
    size_t length = fread(buffer, 1, sizeof buffer, stdin);
    int netlink = socket(AF_NETLINK, SOCK_RAW, NETLINK_NETFILTER);
    if (netlink < 0 || send(netlink, buffer, length, 0) < 0) {
        perror("nfsend");
        return 1;
    }
    // The kernel has handled the batch by now, and has answered only the messages that it refused.
    int status = 0;
    while (recv(netlink, buffer, sizeof buffer, MSG_DONTWAIT) > 0) {
        struct nlmsghdr *answer = (struct nlmsghdr *)buffer;
        struct nlmsgerr *refusal = NLMSG_DATA(answer);
        if (answer->nlmsg_type == NLMSG_ERROR && refusal->error != 0) {
            fprintf(stderr, "nfsend: message %u: %s\n", answer->nlmsg_seq, strerror(-refusal->error));
            status = 1;
        }
    }
    return status;
}
