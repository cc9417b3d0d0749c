"""Which tests run on Windows: those of a PC's sockets, files and commands. See `make windows`."""

from fnmatch import fnmatch

FILES = """
    async_handlers ltoudp ltoudp_sending url host_names host_uplink time_server spooler sending
    afp_beside_the_owner afp_catalog afp_client afp_forks afp_model afp_sessions disk_images
    killed_server side_files volume_contract volume_on_a_pc
    convert files_copying unpack unpack_layers cli node_commands share_command
    page_logins page_requests start_command start_settings
""".split()

_LEFT_OUT = {
    "Windows lets no one move or delete an open file": [
        "a_write_reaches_the_file_that_was_opened_or_fails*",
        "a_new_file_of_a_deleted_ones_name_is_its_own",
        "an_owner_at_random_under_two_working_macs*",
        "only_that_call_may_fail?deletes ._a-exchange?",
    ],
    "Windows cannot sync a folder, which is where these interfere": [
        "only_that_call_may_fail*-delete?",
    ],
    "Wine has neither symbolic links nor named pipes in folders": [
        "the_log_says_what_keeps_a_folder_that_looks_empty*",
        "a_folder_is_shared_by_one_server_at_a_time",
        "a_link_in_the_target_is_not_followed",
        "no_name_or_link_leads_outside*",
    ],
    "Windows has no such names of files": [
        "any_name_on_the_pc_shows_as_one_of_its_own",
        "a_plain_file_gets_its_type_from_its_extension?a.-*",
        "an_error_cannot_command_the_terminal",
    ],
    "Windows can neither select on a pipe nor send another process Ctrl-C": [
        "a_router_shows_such_a_zone_and_goes_on",
        "serve_answers_until_ctrl_c",
        "it_says_what_to_click_shows_copies_and_warns_before_it_stops*",
        "one_node_is_a_printer_too",
    ],
    "Wine closes a socket in the ordinary way even when it is asked for a reset": [
        "a_reset_is_not_taken_for_an_end",
    ],
    "Windows drops a datagram that is too long before it can be counted": [
        "datagrams_of_impossible_sizes_are_counted",
    ],
}


def has(path):
    return path.stem.removeprefix("test_") in FILES


def why_not(test):
    name = test.removeprefix("test_")
    left_out = (why for why, tests in _LEFT_OUT.items() if any(fnmatch(name, t) for t in tests))
    return next(left_out, "")
